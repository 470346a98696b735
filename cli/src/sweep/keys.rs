//! What the name of a varied key stands for.
//!
//! A key is named as in a scenario file, such as `agents`, `clock.sync` or `rules.mines`. A rule, and a key
//! that has a flag, may go without its table. Letter case does not matter.

use std::collections::BTreeSet;

/// The keys at the top of a scenario, and then those of its tables, with their flags.
const TOP_KEYS: [(&str, &str); 7] = [
    ("agents", "--agents"),
    ("steps", "--steps"),
    ("gateways", "--gateways"),
    ("arbiter", "--arbiter"),
    ("placement", "--placement"),
    ("map", "--map"),
    ("map.file", "--map"),
];
const TABLE_KEYS: [(&str, &str); 10] = [
    ("clock.pace", "--pace"),
    ("clock.sync", "--sync"),
    ("clock.time_model", "--time-model"),
    ("clock.window", "--window"),
    ("clock.late", "--late"),
    ("files.scen", "--scen"),
    ("files.edges", "--edges"),
    ("map.width", "map.width"),
    ("map.height", "map.height"),
    ("map.obstacles", "map.obstacles"),
];

pub(super) struct Key {
    /// Its name in the results.
    pub heading: String,
    /// Its name for [`GameFlags::assign`](crate::game_flags::GameFlags::assign).
    pub target: String,
}

impl Key {
    /// Finds a key among those of every scenario, the game's `rules`, and the `files` that it has.
    pub(super) fn named(
        name: &str,
        rules: &BTreeSet<String>,
        has_file: impl Fn(&str) -> bool,
    ) -> Result<Self, String> {
        let heading = name.to_lowercase().replace(['-', ' '], "_");
        let of_scenario = |target: &str| Self { heading: heading.clone(), target: target.into() };
        if let Some((_, flag)) = TOP_KEYS.iter().find(|(own, _)| *own == heading) {
            return Ok(of_scenario(flag));
        }
        let table = if heading.starts_with("rules.") { "rules." } else { "" };
        let is_named = |rule: &str| rule.to_lowercase().replace('-', "_") == heading[table.len()..];
        if let Some(rule) = rules.iter().find(|rule| is_named(rule)) {
            return Ok(Self { heading: format!("{table}{rule}"), target: rule.clone() });
        }
        let is_named = |key: &str| key == heading || key.split('.').nth(1) == Some(&heading);
        if let Some((_, target)) = TABLE_KEYS.iter().find(|(key, _)| is_named(key)) {
            return Ok(of_scenario(target));
        }
        if name.strip_prefix("files.").is_some_and(has_file) {
            return Ok(Self { heading: name.into(), target: name.into() });
        }
        if heading == "seed" {
            return Err("give the seeds with --seeds".into());
        }
        let known = TOP_KEYS.iter().chain(&TABLE_KEYS).map(|(key, _)| *key);
        let known: Vec<_> = rules.iter().map(String::as_str).chain(known).collect();
        Err(format!("there is no key {name:?}; choose from {}", known.join(", ")))
    }

    /// Whether its values are the paths of files.
    pub(super) fn names_files(&self) -> bool {
        ["--map", "--scen", "--edges"].contains(&&*self.target) || self.target.starts_with("files.")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rule_goes_before_a_flag_of_its_name_but_not_before_a_top_key() {
        let rules = ["window", "agents", "maxSpeed"].map(String::from).into();
        for (name, heading, target) in [
            ("Window", "window", "window"),
            ("clock.window", "clock.window", "--window"),
            ("agents", "agents", "--agents"),
            ("rules.agents", "rules.agents", "agents"),
            ("MAXSPEED", "maxSpeed", "maxSpeed"),
            ("time-model", "time_model", "--time-model"),
            ("width", "width", "map.width"),
        ] {
            let key = Key::named(name, &rules, |_| false).unwrap();
            assert_eq!((&*key.heading, &*key.target), (heading, target));
        }
        assert!(Key::named("rules.sync", &rules, |_| false).is_err());
    }
}
