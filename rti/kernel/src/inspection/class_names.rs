//! Completes the class names that people type, such as `aircraft` for RPR's
//! `HLAobjectRoot.BaseEntity.PhysicalEntity.Platform.Aircraft`.

use muster_fom::Model;
use muster_protocol::{Result, refuse};

pub(super) fn of_objects(model: &Model) -> impl Iterator<Item = &str> {
    model.objects().classes().filter_map(|class| model.objects().class_name(class).ok())
}

pub(super) fn of_interactions(model: &Model) -> impl Iterator<Item = &str> {
    model.interactions().classes().filter_map(|class| model.interactions().class_name(class).ok())
}

/// The one full name whose last parts are what was typed, in any letter case. A name that is whole,
/// with or without its root, stays as it is, and so does one that matches nothing.
pub(super) fn complete<'a>(
    typed: &'a str,
    full_names: impl Iterator<Item = &'a str>,
) -> Result<&'a str> {
    let ending = format!(".{}", typed.to_lowercase());
    let matches: Vec<_> =
        full_names.filter(|full| format!(".{}", full.to_lowercase()).ends_with(&ending)).collect();
    let is_whole = |full: &&str| full.split_once('.').is_some_and(|(_, path)| path == typed);
    if matches.contains(&typed) || matches.iter().any(is_whole) {
        return Ok(typed);
    }
    match matches[..] {
        [] => Ok(typed),
        [only] => Ok(only),
        [one, other, ..] => refuse!(NameNotFound, "{typed:?} can be {one:?} or {other:?}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_completed_only_if_one_class_ends_in_it() {
        let names = ["Root", "Root.Sea.Mine", "Root.Land.Mine", "Root.Tank", "Root.Fuel.Tank"];
        let completed = |typed| complete(typed, names.into_iter());
        assert_eq!(completed("sea.mine").unwrap(), "Root.Sea.Mine");
        assert_eq!(["Tank", "ine"].map(|typed| completed(typed).unwrap()), ["Tank", "ine"]);
        assert_eq!(
            completed("Mine").unwrap_err().message(),
            r#""Mine" can be "Root.Sea.Mine" or "Root.Land.Mine""#
        );
    }
}
