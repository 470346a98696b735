//! Reads an *edge list*: a text with one link a line, as the names of its two nodes.
//!
//! The first link's line says what separates the columns. Names are compared as they are written.

use rustc_hash::FxHashMap;

use crate::foundation::error::{Error, Result, fail};

const COMMENT_MARKS: [&str; 3] = ["#", "%", "//"];
const SEPARATORS: [u8; 3] = [b'\t', b',', b';'];

/// How the names of the first two columns begin, in lower case, where there is a header.
const HEADINGS: [(&str, &str); 9] = [
    ("source", "target"),
    ("source", "dest"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("start", "end"),
    ("sender", "receiver"),
    ("ego", "alter"),
    ("origin", "dest"),
];
/// Headings that could also be names of nodes. They are taken for a header if no link has them.
const NUMBERED_HEADINGS: [&str; 4] = ["node", "id", "vertex", "user"];

pub(super) struct EdgeList {
    /// In the order in which they first appear.
    pub names: Vec<String>,
    pub links: Vec<(u32, u32)>,
}

pub(super) fn edge_list(file: &str, text: &str) -> Result<EdgeList> {
    let mut pairs = Vec::new();
    let mut separator = None;
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    for (number, line) in (1..).zip(text.split(['\n', '\r'])) {
        let line = line.trim_matches(|c: char| c.is_whitespace() && c != '\t');
        if is_blank_or_comment(line) {
            continue;
        }
        let separator = *separator.get_or_insert_with(|| separator_of(line));
        pairs.push(pair_in(line, separator).ok_or_else(|| {
            Error::Input(format!(
                "{file}:{number}: a link needs two nodes, and this is {line:.60?}"
            ))
        })?);
    }
    let pairs = if has_header(&pairs) { &pairs[1..] } else { &pairs };
    if pairs.is_empty() {
        fail!(Input, "{file} has no links; give one a line, as the names of its two nodes");
    }
    Ok(numbered(pairs))
}

/// A spreadsheet saves a blank row as separators alone, and may quote a comment.
fn is_blank_or_comment(line: &str) -> bool {
    let line = line.trim_start_matches([' ', '\t', '"']);
    line.bytes().all(|byte| byte == b' ' || SEPARATORS.contains(&byte))
        || COMMENT_MARKS.iter().any(|mark| line.starts_with(mark))
}

/// The first separator outside quotes. Data in braces, which NetworkX adds, has none.
fn separator_of(line: &str) -> u8 {
    let line = line.trim().split('{').next().unwrap_or_default();
    let line = line.split(" #").next().unwrap_or_default();
    let unquoted: String = line.split('"').step_by(2).collect();
    SEPARATORS.into_iter().find(|own| unquoted.as_bytes().contains(own)).unwrap_or(b' ')
}

fn pair_in(line: &str, separator: u8) -> Option<[String; 2]> {
    let mut is_quoted = false;
    let mut columns = line.trim().split(|c: char| {
        is_quoted ^= c == '"';
        !is_quoted && (c == char::from(separator) || separator == b' ' && c == '\t')
    });
    // Spaces and tabs may also line the columns up.
    let is_lined_up = separator.is_ascii_whitespace();
    let mut next = || {
        let column = columns.find(|column| !is_lined_up || !column.is_empty())?.trim();
        let name = match column.strip_prefix('"') {
            Some(quoted) => quoted[..quoted.rfind('"')?].replace("\"\"", "\""),
            None => column.split(" #").next()?.trim().to_owned(),
        };
        (!name.is_empty()).then_some(name)
    };
    Some([next()?, next()?])
}

fn has_header(pairs: &[[String; 2]]) -> bool {
    let Some((first, rest)) = pairs.split_first() else { return false };
    if rest.iter().flatten().any(|name| first.contains(name)) {
        return false;
    }
    let is_number = |name: &String| name.parse::<f64>().is_ok();
    let [a, b] = first.each_ref().map(|name| name.to_lowercase());
    let are_numbered = |stem: &&str| {
        let is_numbered = |name: &String| name.to_lowercase().starts_with(stem);
        first.iter().all(is_numbered) && !rest.iter().flatten().any(is_numbered)
    };
    HEADINGS.iter().any(|(left, right)| a.starts_with(left) && b.starts_with(right))
        || NUMBERED_HEADINGS.iter().any(are_numbered) && !rest.is_empty()
        || !first.iter().any(is_number) && !rest.is_empty() && rest.iter().flatten().all(is_number)
}

fn numbered(pairs: &[[String; 2]]) -> EdgeList {
    let mut list = EdgeList { names: Vec::new(), links: Vec::new() };
    let mut numbers = FxHashMap::default();
    for pair in pairs {
        let [a, b] = pair.each_ref().map(|name| {
            *numbers.entry(name).or_insert_with(|| {
                list.names.push(name.clone());
                list.names.len() as u32 - 1
            })
        });
        list.links.push((a, b));
    }
    list
}

#[cfg(test)]
mod tests {
    use crate::foundation::network::Network;

    #[test]
    fn an_edge_list_as_people_save_it_reads_like_a_clean_one() {
        let clean = Network::parse("clean", "1 2\n2 3\n3 10\n").unwrap();
        for saved in [
            "\u{feff}# Nodes: 4\r\n# FromNodeId\tToNodeId\r\n1\t2\r\n2\t3\r\n\r\n3\t10",
            "Source,Target,Weight\n1,2,0.5\n,,\n2, 3,1\n\"3\",\"10\",2\n",
            "who;whom\r1;2\r2;3\r3;10\r",
            "% sym unweighted\n 1   2 \n 2\t3 # a remark, too\n 3  10\n2 1\n3 3\n",
            "1 2 {'weight': 4, 'kind': 'a'}\n2 3 {}\n3 10 {}\n",
        ] {
            assert_eq!(Network::parse("saved", saved).unwrap(), clean, "{saved:?}");
        }
    }

    #[test]
    fn names_may_be_words_with_or_without_a_header() {
        let links = "\"Lee, A\",Kim\nNew York,Oslo\n";
        let clean = Network::parse("clean", links).unwrap();
        let names: Vec<_> = clean.nodes().map(|node| clean.name(node)).collect();
        assert_eq!(names, ["Lee, A", "Kim", "New York", "Oslo"]);
        for header in ["FROM,TO", "node_1,node_2"] {
            assert_eq!(Network::parse("saved", &format!("{header}\n{links}")).unwrap(), clean);
        }
        assert_eq!(Network::parse("f", "node1 node2\nnode3 node4").unwrap().nodes().len(), 4);
    }

    #[test]
    fn a_line_without_two_nodes_is_named() {
        let error = |text| Network::parse("f", text).unwrap_err().to_string();
        assert_eq!(error("1,2\n\n3 4\n"), "f:3: a link needs two nodes, and this is \"3 4\"");
        assert!(error("1,2\n3,\n").starts_with("f:2: "));
        assert!(error("source,target\n").starts_with("f has no links"));
    }
}
