//! Reads HLA 1.3 FED files.
//!
//! Such a file is a tree of *lists*. A list stands in parentheses, and holds words and other lists.
//! Its first word is a keyword, in any letter case, and its second is usually a name. A semicolon
//! outside quotes starts a comment, which ends with its line.

use std::ops::Range;

use muster_protocol::Result;

use crate::module::{Class, Declared, MAX_DEPTH, Module, Traits};

#[derive(Default)]
struct List<'a> {
    line: u32,
    words: Vec<&'a str>,
    lists: Vec<List<'a>>,
}

impl<'a> List<'a> {
    /// The inner lists that start with a keyword.
    fn all(&self, keyword: &str) -> impl Iterator<Item = &List<'a>> {
        self.lists.iter().filter(move |list| {
            list.words.first().is_some_and(|word| word.eq_ignore_ascii_case(keyword))
        })
    }

    fn name(&self, module: &Module) -> Result<&'a str> {
        match self.words.get(1) {
            Some(name) => Ok(name),
            None => {
                Err(module.error(self.line, format_args!("this {} has no name", self.words[0])))
            }
        }
    }

    /// What may follow the name: transportation, order and routing space.
    fn traits(&self, module: &mut Module) -> Result<Traits> {
        Ok(Traits {
            data_type: None,
            transport: self.words.get(2).map(|word| module.transport(word, self.line)),
            order: self.words.get(3).map(|word| module.order(word, self.line)).transpose()?,
            dimensions: self.words.get(4).map(|space| space.to_string()).into_iter().collect(),
        })
    }
}

pub(crate) fn read(text: &str, module: &mut Module) -> Result<()> {
    let file = parse(text, module)?;
    let Some(fed) = file.all("fed").next() else {
        return Err(module.error(1, "a FED file starts with (FED"));
    };
    for space in fed.all("spaces").flat_map(|spaces| spaces.all("space")) {
        for dimension in space.all("dimension") {
            let name = format!("{}.{}", space.name(module)?, dimension.name(module)?);
            module.dimensions.push(Declared { name, line: dimension.line, value: None });
        }
    }
    module.objects = read_section(fed, "objects", "attribute", module)?;
    module.interactions = read_section(fed, "interactions", "parameter", module)?;
    Ok(())
}

fn read_section(
    fed: &List<'_>,
    keyword: &str,
    member_keyword: &str,
    module: &mut Module,
) -> Result<Vec<Class>> {
    let mut classes = Vec::new();
    for list in fed.all(keyword).flat_map(|section| section.all("class")) {
        read_class(list, None, member_keyword, module, &mut classes)?;
    }
    Ok(classes)
}

/// Adds a class to `classes`, and then its subclasses.
fn read_class(
    list: &List<'_>,
    parent: Option<&str>,
    member_keyword: &str,
    module: &mut Module,
    classes: &mut Vec<Class>,
) -> Result<()> {
    let path = module.class_path(parent, list.name(module)?, list.line)?;
    let mut members = Vec::new();
    for member in list.all(member_keyword) {
        let name = member.name(module)?.to_owned();
        members.push(Declared { name, line: member.line, value: member.traits(module)? });
    }
    let traits = list.traits(module)?;
    classes.push(Class { path: path.clone(), line: list.line, traits, members });
    for subclass in list.all("class") {
        read_class(subclass, Some(&path), member_keyword, module, classes)?;
    }
    Ok(())
}

/// Returns one list that holds the whole file.
fn parse<'a>(text: &'a str, module: &Module) -> Result<List<'a>> {
    let mut enclosing = Vec::new();
    let mut current = List::default();
    for (line, rest) in (1..).zip(text.lines()) {
        for token in (Tokens { rest }) {
            match token {
                Token::Open if enclosing.len() == MAX_DEPTH => {
                    let limit = format_args!("lists nest over {MAX_DEPTH} deep");
                    return Err(module.error(line, limit));
                }
                Token::Open => {
                    enclosing.push(current);
                    current = List { line, ..List::default() };
                }
                Token::Close => {
                    let Some(mut outer) = enclosing.pop() else {
                        return Err(module.error(line, "one ) too many"));
                    };
                    outer.lists.push(current);
                    current = outer;
                }
                Token::Word(word) => current.words.push(word),
                Token::Comment(_) => {}
                Token::UnclosedQuote => return Err(module.error(line, "a quote is not closed")),
            }
        }
    }
    if !enclosing.is_empty() {
        return Err(module.error(current.line, "this ( is never closed"));
    }
    Ok(current)
}

/// The byte ranges of a file's comments.
pub(crate) fn comments(text: &str) -> Vec<Range<usize>> {
    let mut comments = Vec::new();
    let mut line_end = 0;
    for line in text.split_inclusive('\n') {
        line_end += line.len();
        if let Some(Token::Comment(comment)) = (Tokens { rest: line }).last() {
            comments.push(line_end - comment.len()..line_end);
        }
    }
    comments
}

enum Token<'a> {
    Open,
    Close,
    /// A word, without its quotes if it had any.
    Word(&'a str),
    /// The rest of the line, from its semicolon.
    Comment(&'a str),
    UnclosedQuote,
}

/// The tokens of one line.
struct Tokens<'a> {
    rest: &'a str,
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        let text = self.rest.trim_start();
        let (token, rest) = match text.chars().next()? {
            '(' => (Token::Open, &text[1..]),
            ')' => (Token::Close, &text[1..]),
            ';' => (Token::Comment(text), ""),
            '"' => match text[1..].split_once('"') {
                Some((word, rest)) => (Token::Word(word), rest),
                None => (Token::UnclosedQuote, ""),
            },
            _ => {
                let end = text.find(|c: char| c.is_whitespace() || "();".contains(c));
                let (word, rest) = text.split_at(end.unwrap_or(text.len()));
                (Token::Word(word), rest)
            }
        };
        self.rest = rest;
        Some(token)
    }
}
