//! HLA 1.3 FED files: nested lists of words, with keywords in any letter case.

use muster_protocol::Result;

use crate::module::{Class, Declared, MAX_DEPTH, Module, Traits};

#[derive(Default)]
struct List<'a> {
    line: u32,
    words: Vec<&'a str>,
    lists: Vec<List<'a>>,
}

impl<'a> List<'a> {
    fn all(&self, keyword: &str) -> impl Iterator<Item = &List<'a>> {
        let starts = move |list: &&List<'_>| {
            list.words.first().is_some_and(|word| word.eq_ignore_ascii_case(keyword))
        };
        self.lists.iter().filter(starts)
    }

    fn name(&self, module: &Module) -> Result<&'a str> {
        let missing =
            || module.error(self.line, format_args!("this {} has no name", self.words[0]));
        self.words.get(1).copied().ok_or_else(missing)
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
    let mut section = |keyword, member| {
        let mut found = Vec::new();
        fed.all(keyword)
            .flat_map(|section| section.all("class"))
            .try_for_each(|list| class(list, None, member, module, &mut found))
            .map(|()| found)
    };
    (module.objects, module.interactions) =
        (section("objects", "attribute")?, section("interactions", "parameter")?);
    Ok(())
}

fn class(
    list: &List<'_>,
    parent: Option<&str>,
    member: &str,
    module: &mut Module,
    found: &mut Vec<Class>,
) -> Result<()> {
    let path = module.class_path(parent, list.name(module)?, list.line)?;
    let mut members = Vec::new();
    for entry in list.all(member) {
        let name = entry.name(module)?.to_owned();
        members.push(Declared { name, line: entry.line, value: entry.traits(module)? });
    }
    found.push(Class {
        path: path.clone(),
        line: list.line,
        traits: list.traits(module)?,
        members,
    });
    list.all("class").try_for_each(|child| class(child, Some(&path), member, module, found))
}

fn parse<'a>(text: &'a str, module: &Module) -> Result<List<'a>> {
    let (mut open, mut current) = (Vec::new(), List::default());
    for (line, mut rest) in (1..).zip(text.lines()) {
        loop {
            rest = rest.trim_start();
            let length = match rest.chars().next() {
                None | Some(';') => break,
                Some('(') if open.len() == MAX_DEPTH => {
                    return Err(
                        module.error(line, format_args!("lists nest over {MAX_DEPTH} deep"))
                    );
                }
                Some('(') => {
                    open.push(std::mem::replace(&mut current, List { line, ..List::default() }));
                    1
                }
                Some(')') => {
                    let outer = open.pop().ok_or_else(|| module.error(line, "one ) too many"))?;
                    let closed = std::mem::replace(&mut current, outer);
                    current.lists.push(closed);
                    1
                }
                Some('"') => {
                    let end = rest[1..].find('"');
                    let end = end.ok_or_else(|| module.error(line, "a quote is not closed"))?;
                    current.words.push(&rest[1..=end]);
                    end + 2
                }
                Some(_) => {
                    let end = rest.find(|c: char| c.is_whitespace() || "();".contains(c));
                    let end = end.unwrap_or(rest.len());
                    current.words.push(&rest[..end]);
                    end
                }
            };
            rest = &rest[length..];
        }
    }
    match open.is_empty() {
        true => Ok(current),
        false => Err(module.error(current.line, "this ( is never closed")),
    }
}
