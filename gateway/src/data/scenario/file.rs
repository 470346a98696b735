//! Scenario files, and how one is laid over a game's own scenario and under the flags.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use muster_federate_sdk::text;
use serde::Deserialize;
use toml::Spanned;
use toml_parser::lexer::TokenKind;

use super::{Arbiter, Clock, Overrides, Placement, Scenario, TimeModel};
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};
use crate::foundation::map::Map;

const VERSION: u32 = 1;
const LARGEST_FILE: u64 = 64 << 20;
const MOST_GATEWAYS: u32 = 1024;
/// JSON readers lose whole numbers past this.
const MOST_STEPS: u64 = 1 << 53;
const SMALLEST_FIELD: u32 = 32;
const CELLS_PER_AGENT: f64 = 10.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Keys {
    #[serde(rename = "version")]
    _version: Option<u32>,
    game: Spanned<String>,
    steps: Option<Spanned<u64>>,
    seed: Option<Spanned<u64>>,
    agents: Option<Spanned<u32>>,
    gateways: Option<Spanned<u32>>,
    arbiter: Option<Spanned<Arbiter>>,
    placement: Option<Spanned<Placement>>,
    map: Option<Spanned<MapKeys>>,
    clock: Option<Spanned<Clock>>,
    #[serde(default)]
    rules: BTreeMap<String, Spanned<toml::Value>>,
    #[serde(default)]
    files: BTreeMap<String, Spanned<String>>,
}

#[derive(Default, Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a table [map] with `file`, `rows`, or `width` and `height`"
)]
struct MapKeys {
    file: Option<Spanned<String>>,
    rows: Option<Spanned<String>>,
    width: Option<u32>,
    height: Option<u32>,
    obstacles: Option<f64>,
}

/// A scenario file that has been parsed.
pub(crate) struct Draft {
    name: String,
    folder: PathBuf,
    text: String,
    keys: Keys,
}

impl Draft {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let text = text::read_commented(path, LARGEST_FILE, comments)
            .map_err(|error| Error::Input(format!("{name}: {error}")))?;
        Ok(Self { folder: path.parent().unwrap_or(path).into(), ..Self::parse(&name, &text)? })
    }

    pub(crate) fn parse(name: &str, text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: Spanned<u32>,
        }

        if let Ok(Versioned { version }) = toml::from_str(text)
            && *version.get_ref() != VERSION
        {
            let (line, version) = (line_at(text, version.span().start), version.get_ref());
            fail!(
                Input,
                "{name}:{line}: this is a scenario of version {version}, and only {VERSION} is known"
            );
        }
        let keys = toml::from_str(text).map_err(|error| {
            let line = line_at(text, error.span().map_or(0, |span| span.start));
            Error::Input(format!("{name}:{line}: {}", error.message()))
        })?;
        Ok(Self { name: name.into(), folder: PathBuf::new(), text: text.into(), keys })
    }

    /// The name of the game, and where it is written.
    pub(crate) fn game(&self) -> (&str, String) {
        (self.keys.game.get_ref(), self.place(&self.keys.game))
    }

    pub(crate) fn rules(&self) -> BTreeMap<String, String> {
        self.keys
            .rules
            .iter()
            .map(|(key, value)| (key.clone(), value.get_ref().to_string()))
            .collect()
    }

    fn place<T>(&self, value: &Spanned<T>) -> String {
        format!("{}:{}", self.name, line_at(&self.text, value.span().start))
    }

    /// A path as written in the file, which may have been written on Windows.
    fn path(&self, written: &Spanned<String>) -> PathBuf {
        let literal = self.folder.join(written.get_ref());
        if literal.exists() {
            literal
        } else {
            self.folder.join(written.get_ref().replace('\\', "/"))
        }
    }

    /// Fills the gaps from `base`, applies the overrides, and reads the files.
    pub(crate) fn finish(&self, base: &Self, overrides: &Overrides) -> Result<Scenario> {
        let mut places = BTreeMap::from([(String::new(), self.name.clone())]);
        macro_rules! layered {
            ($key:ident) => {{
                let written = [self, base].into_iter().find_map(|draft| {
                    draft.keys.$key.as_ref().map(|value| (*value.get_ref(), draft.place(value)))
                });
                let flag =
                    overrides.$key.map(|value| (value, concat!("--", stringify!($key)).into()));
                flag.or(written).map(|(value, place)| {
                    places.insert(stringify!($key).into(), place);
                    value
                })
            }};
        }
        let (steps, seed) = (layered!(steps).unwrap_or(100), layered!(seed).unwrap_or(1));
        let (agents, gateways) = (layered!(agents), layered!(gateways).unwrap_or(1));
        let (arbiter, placement) = (layered!(arbiter), layered!(placement));

        let written = |draft: &Self| {
            draft.keys.clock.as_ref().map(|clock| clock.get_ref().clone()).unwrap_or_default()
        };
        let clock = overrides.clock.clone().or(written(self)).or(written(base));
        let in_file = self.keys.clock.as_ref().filter(|_| overrides.clock.check().is_ok());
        places
            .insert("clock".into(), in_file.map_or("the flags".into(), |clock| self.place(clock)));
        let flag = overrides.clock.sync.map(|_| "--sync".into());
        places.insert("clock.sync".into(), flag.unwrap_or_else(|| places["clock"].clone()));
        // An agent that thinks across steps must stay with the program that does its thinking.
        let placement = if clock.model() == TimeModel::Constant(0) {
            placement
        } else {
            Some(Placement::Scattered)
        };

        let (map, map_name) = match &overrides.map {
            Some(path) => (Map::read(path)?, path.display().to_string()),
            None => if self.keys.map.is_some() { self } else { base }.map(agents, seed)?,
        };
        places.insert("map".into(), map_name);

        let mut rules = base.rules();
        rules.extend(self.rules());
        places
            .extend(self.keys.rules.iter().map(|(key, v)| (format!("rules.{key}"), self.place(v))));
        for (key, literal) in &overrides.rules {
            let value = toml::Value::from_str(literal).unwrap_or_else(|_| literal.as_str().into());
            rules.insert(key.clone(), value.to_string());
            places.insert(format!("rules.{key}"), format!("--set {}", key.escape_debug()));
        }

        let written = self.keys.files.iter().map(|(key, path)| (key.clone(), self.path(path)));
        let mut files = BTreeMap::new();
        for (key, path) in written.chain(overrides.files.clone()).collect::<BTreeMap<_, _>>() {
            let name = path.display().to_string();
            let text = text::read(&path, LARGEST_FILE)
                .map_err(|e| Error::Input(format!("{name}: {e}")))?;
            places.insert(format!("files.{key}"), name);
            files.insert(key, text);
        }

        let scenario = Scenario {
            game: base.game().0.into(),
            steps,
            seed,
            agents,
            gateways,
            arbiter: arbiter.unwrap_or_default(),
            placement: placement.unwrap_or_default(),
            clock,
            map: map.into(),
            rules,
            files,
            default_rules: BTreeMap::new(),
            places,
        };
        Ok(scenario)
    }

    fn map(&self, agents: Option<u32>, seed: u64) -> Result<(Map, String)> {
        let place = self.keys.map.as_ref().map_or(self.name.clone(), |map| self.place(map));
        let none = MapKeys::default();
        let keys = self.keys.map.as_ref().map_or(&none, Spanned::get_ref);
        let generated = keys.width.or(keys.height).is_some() || keys.obstacles.is_some();
        match (&keys.file, &keys.rows, generated) {
            (Some(file), None, false) => {
                let path = self.path(file);
                let named_at =
                    |error| Error::Input(format!("{error} (named at {})", self.place(file)));
                Ok((Map::read(&path).map_err(named_at)?, path.display().to_string()))
            }
            (None, Some(rows), false) => {
                // TOML drops a line break that follows the opening quotes.
                let dropped =
                    self.text[rows.span()].get(3..).is_some_and(|rest| rest.starts_with('\n'));
                let first = line_at(&self.text, rows.span().start) + usize::from(dropped);
                Ok((Map::from_rows(&self.name, first, rows.get_ref())?, "its map".into()))
            }
            (None, None, _) => {
                let roomy = (f64::from(agents.unwrap_or(0)) * CELLS_PER_AGENT).sqrt().ceil() as u32;
                let side = keys.width.or(keys.height).unwrap_or(roomy.max(SMALLEST_FIELD));
                let (width, height) = (keys.width.unwrap_or(side), keys.height.unwrap_or(side));
                Map::check_size(width.into(), height.into())
                    .map_err(|why| Error::Input(format!("{place}: {why}")))?;
                let obstacles = keys.obstacles.unwrap_or(0.0);
                if !(0.0..1.0).contains(&obstacles) {
                    fail!(
                        Input,
                        "{place}: `obstacles` is a share of the cells, from 0 to below 1, not {obstacles}"
                    );
                }
                Ok((Map::generate(width, height, obstacles, seed), "the generated field".into()))
            }
            _ => fail!(
                Input,
                "{place}: give one of `file`, `rows`, or `width`, `height` and `obstacles`"
            ),
        }
    }
}

impl Scenario {
    pub(crate) fn check_limits(&self) -> Result<()> {
        if !(1..=MOST_GATEWAYS).contains(&self.gateways) {
            let given = self.gateways;
            return Err(self.error(
                "gateways",
                format_args!("there can be 1 to {MOST_GATEWAYS} gateways, not {given}"),
            ));
        }
        self.clock.check().map_err(|why| self.error("clock", why))?;
        match self.steps {
            0..=MOST_STEPS => Ok(()),
            _ => Err(self.error("steps", format_args!("there can be at most {MOST_STEPS} steps"))),
        }
    }
}

fn line_at(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|byte| *byte == b'\n').count() + 1
}

/// The byte ranges of the comments in TOML. A `#` in a string, such as a wall in a map, starts none.
fn comments(text: &str) -> Vec<Range<usize>> {
    let tokens = toml_parser::Source::new(text).lex();
    let comments = tokens.filter(|token| token.kind() == TokenKind::Comment);
    comments.map(|comment| comment.span().start()..comment.span().end()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(bytes: &[u8]) -> std::io::Result<Draft> {
        Ok(Draft::parse("s", &text::decode_commented(bytes, comments)?).unwrap())
    }

    #[test]
    fn a_legacy_code_page_is_read_in_a_comment_and_refused_in_a_string() {
        let draft = parse(b"# l'\xe9t\xe9\r\ngame = 'g' # \"\xe9\nseed = 7 #\xe9").unwrap();
        assert_eq!(draft.keys.seed.unwrap().into_inner(), 7);
        for text in [
            &b"game = 'g' # \xe9\n[rules]\nname = \"#\xe9\""[..],
            b"game = 'g'\nmap.rows = '''\n#\xe9#\n'''",
        ] {
            let error = parse(text).err().unwrap();
            assert_eq!(error.to_string(), "line 3 is not valid UTF-8; save the file as UTF-8");
        }
    }
}
