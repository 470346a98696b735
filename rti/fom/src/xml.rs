//! IEEE 1516 XML. The 2000 edition puts in XML attributes what the later ones put in child
//! elements, so one reader looks in both. Namespaces and prefixes are ignored.

use muster_protocol::Result;
use roxmltree::{Document, Node, ParsingOptions};

use crate::data_type::{Alternative, DataType, Number};
use crate::module::{Class, Declared, MAX_DEPTH, Module, Traits};

const MAX_NODES: u32 = 2_000_000;

pub(crate) fn read(text: &str, module: &mut Module) -> Result<()> {
    let line_starts = text.match_indices('\n').map(|(at, _)| at + 1).collect();
    let blank = text.len() - text.trim_start().len();
    let mut reader = Reader { module, line_starts, blank };

    // Entities are the one way for a small file to grow large or to name another file.
    if let Some(at) = text.find("<!ENTITY") {
        return Err(reader.module.error(reader.line_at(at), "entity declarations are not read"));
    }
    // A DOCTYPE is allowed, for the 2000 edition, and its DTD is never opened.
    let options = ParsingOptions { allow_dtd: true, nodes_limit: MAX_NODES, ..Default::default() };
    let document = Document::parse_with_options(&text[blank..], options).map_err(|error| {
        let line = match error {
            roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                reader.line_at(text.trim_end().len())
            }
            _ => reader.line_at(blank) - 1 + error.pos().row,
        };
        reader.module.error(line, error)
    })?;
    if let Some(deep) = document.descendants().find(|n| n.ancestors().nth(2 * MAX_DEPTH).is_some())
    {
        let limit = format_args!("elements nest over {} deep", 2 * MAX_DEPTH);
        return Err(reader.module.error(reader.line(deep), limit));
    }
    reader.model(document.root_element())
}

fn is(node: Node<'_, '_>, name: &str) -> bool {
    node.is_element() && node.tag_name().name().eq_ignore_ascii_case(name)
}

fn children<'a, 'i>(node: Node<'a, 'i>, name: &str) -> impl Iterator<Item = Node<'a, 'i>> {
    node.children().filter(move |child| is(*child, name))
}

/// The text of a child element or an XML attribute, unless it is blank or `NA`.
fn field(node: Node<'_, '_>, name: &str) -> Option<String> {
    raw_field(node, name).filter(|text| text != "NA")
}

fn raw_field(node: Node<'_, '_>, name: &str) -> Option<String> {
    let attribute = node.attributes().find(|a| a.name().eq_ignore_ascii_case(name));
    let text = attribute.map(|a| a.value().to_owned());
    let text = text.or_else(|| children(node, name).next().map(content))?;
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

fn content(node: Node<'_, '_>) -> String {
    node.children().filter(Node::is_text).filter_map(|child| child.text()).collect()
}

struct Reader<'m> {
    module: &'m mut Module,
    line_starts: Vec<usize>,
    /// Bytes of white space before the document, which XML forbids and editors add.
    blank: usize,
}

impl Reader<'_> {
    fn line_at(&self, offset: usize) -> u32 {
        self.line_starts.partition_point(|&start| start <= offset) as u32 + 1
    }

    fn line(&self, node: Node<'_, '_>) -> u32 {
        self.line_at(node.range().start + self.blank)
    }

    fn name(&self, node: Node<'_, '_>) -> Result<String> {
        raw_field(node, "name").ok_or_else(|| {
            let element = node.tag_name().name();
            self.module.error(self.line(node), format_args!("this <{element}> has no name"))
        })
    }

    fn declared<T>(&self, node: Node<'_, '_>, value: T) -> Result<Declared<T>> {
        Ok(Declared { name: self.name(node)?, line: self.line(node), value })
    }

    fn model(&mut self, root: Node<'_, '_>) -> Result<()> {
        if !is(root, "objectModel") {
            let found = root.tag_name().name();
            let message = format_args!("the root element is <{found}>, not <objectModel>");
            return Err(self.module.error(self.line(root), message));
        }
        let section = |outer, inner| children(root, outer).flat_map(move |n| children(n, inner));
        let (mut objects, mut interactions) = (Vec::new(), Vec::new());
        for node in section("objects", "objectClass") {
            self.class(node, None, "attribute", &mut objects)?;
        }
        for node in section("interactions", "interactionClass") {
            self.class(node, None, "parameter", &mut interactions)?;
        }
        (self.module.objects, self.module.interactions) = (objects, interactions);
        for node in section("dimensions", "dimension") {
            let bound = self.number(node, "upperBound");
            self.module.dimensions.push(self.declared(node, bound)?);
        }
        let is_on =
            |word: &str| ["true", "1", "enabled"].contains(&&*word.trim().to_ascii_lowercase());
        for table in children(root, "switches") {
            let elements = table
                .children()
                .filter(|node| field(*node, "isEnabled").is_some_and(|word| is_on(&word)));
            let attributes =
                table.attributes().filter(|own| is_on(own.value())).map(|own| own.name());
            self.module.switches.extend(
                elements.map(|node| node.tag_name().name()).chain(attributes).map(String::from),
            );
        }
        let tables = children(root, "dataTypes").flat_map(|node| node.children());
        for node in tables.flat_map(|table| table.children()).filter(Node::is_element) {
            if let Some(data_type) = self.data_type(node) {
                self.module.data_types.push(self.declared(node, data_type)?);
            }
        }
        Ok(())
    }

    fn class(
        &mut self,
        node: Node<'_, '_>,
        parent: Option<&str>,
        member: &str,
        found: &mut Vec<Class>,
    ) -> Result<()> {
        let line = self.line(node);
        if node.ancestors().count() > MAX_DEPTH {
            return Err(self
                .module
                .error(line, format_args!("classes nest over {MAX_DEPTH} deep")));
        }
        let path = self.module.class_path(parent, &self.name(node)?, line)?;
        let mut members = Vec::new();
        for child in children(node, member) {
            let traits = self.traits(child)?;
            members.push(self.declared(child, traits)?);
        }
        found.push(Class { path: path.clone(), line, traits: self.traits(node)?, members });
        children(node, node.tag_name().name())
            .try_for_each(|child| self.class(child, Some(&path), member, found))
    }

    fn traits(&mut self, node: Node<'_, '_>) -> Result<Traits> {
        let line = self.line(node);
        let listed = children(node, "dimensions").flat_map(|list| children(list, "dimension"));
        let words = listed.map(content).chain(field(node, "dimensions")).collect::<Vec<_>>();
        let names = words.iter().flat_map(|text| text.split([' ', ',', '\n', '\t']));
        Ok(Traits {
            data_type: field(node, "dataType"),
            order: field(node, "order").map(|word| self.module.order(&word, line)).transpose()?,
            transport: field(node, "transportation").map(|word| self.module.transport(&word, line)),
            dimensions: names.filter(|name| !["", "NA"].contains(name)).map(Into::into).collect(),
        })
    }

    fn number<T: std::str::FromStr>(&mut self, node: Node<'_, '_>, name: &str) -> Option<T> {
        let text = field(node, name)?;
        let number = text.parse().ok();
        if number.is_none() {
            let message = format_args!("{name} {text:?} is not a whole number, and is ignored");
            self.module.warn(self.line(node), message);
        }
        number
    }

    fn data_type(&mut self, node: Node<'_, '_>) -> Option<DataType> {
        let text = |name| field(node, name).unwrap_or_default();
        Some(match node.tag_name().name().to_ascii_lowercase().as_str() {
            "basicdata" => {
                // The format says what kind of number it is only in prose.
                let prose =
                    ["name", "interpretation", "encoding"].map(text).concat().to_lowercase();
                let number = match () {
                    _ if prose.contains("float") => Number::Float,
                    _ if prose.contains("signed") && !prose.contains("unsigned") => Number::Signed,
                    _ => Number::Unsigned,
                };
                let big_endian = !text("endian").eq_ignore_ascii_case("little");
                DataType::Basic { number, bits: self.number(node, "size")?, big_endian }
            }
            "simpledata" | "referencedatatype" => DataType::Alias(field(node, "representation")?),
            "enumerateddata" => {
                let enumerators = children(node, "enumerator").flat_map(enumerator).collect();
                DataType::Enumerated { representation: text("representation"), enumerators }
            }
            "arraydata" => {
                let length = text("cardinality").parse().ok();
                let usual = if length.is_some() { "HLAfixedArray" } else { "HLAvariableArray" };
                let encoding = field(node, "encoding").unwrap_or(usual.into());
                DataType::Array { element: field(node, "dataType")?, length, encoding }
            }
            "fixedrecorddata" => {
                let typed = |n| (raw_field(n, "name"), field(n, "dataType"));
                let fields = children(node, "field").map(typed);
                DataType::Record {
                    fields: fields
                        .map(|(n, t)| (n.unwrap_or_default(), t.unwrap_or_default()))
                        .collect(),
                    encoding: field(node, "encoding").unwrap_or("HLAfixedRecord".into()),
                }
            }
            "variantrecorddata" => {
                let alternative = |n| Alternative {
                    enumerators: raw_field(n, "enumerator").unwrap_or_default(),
                    data_type: field(n, "dataType"),
                };
                DataType::Variant {
                    discriminant: text("dataType"),
                    alternatives: children(node, "alternative").map(alternative).collect(),
                    encoding: text("encoding"),
                }
            }
            _ => return None,
        })
    }
}

/// An enumerator's name with each of its values.
fn enumerator(node: Node<'_, '_>) -> Vec<(String, i128)> {
    let name = raw_field(node, "name").unwrap_or_default();
    let lists = children(node, "value").map(content).chain(field(node, "values"));
    let parse = |word: &str| match word.trim().strip_prefix("0x") {
        Some(digits) => i128::from_str_radix(digits, 16).ok(),
        None => word.trim().parse().ok(),
    };
    lists
        .flat_map(|list| list.split([',', ' ']).filter_map(parse).collect::<Vec<_>>())
        .map(|value| (name.clone(), value))
        .collect()
}
