//! Sorts a sweep's settings into the lines and the points of the charts against one key.

use std::collections::HashMap;

use crate::sweep::plan::Plan;

/// With more combinations of the other keys than this, a chart has one line for their mean.
const MOST_LINES: usize = 6;

/// A setting in words, without one of its keys.
pub(super) fn label_of(plan: &Plan, setting: usize, left_out: Option<usize>) -> String {
    let pairs = plan.keys.iter().zip(plan.values(setting)).enumerate();
    let shown = pairs.filter(|(at, (_, value))| Some(*at) != left_out && !value.is_empty());
    shown
        .map(|(_, (key, value))| format!("{} = {value}", key.heading))
        .collect::<Vec<_>>()
        .join(", ")
}

pub(super) struct Grouping<'a> {
    /// The key's values, as they first appear.
    pub values: Vec<&'a str>,
    pub lines: Vec<Line>,
    /// Whether one line stands for all combinations of the other keys.
    pub is_pooled: bool,
}

pub(super) struct Line {
    pub label: String,
    /// For each value, the settings that have it.
    pub settings: Vec<Vec<usize>>,
}

impl<'a> Grouping<'a> {
    pub(super) fn by(key: usize, plan: &'a Plan) -> Self {
        let mut values = Vec::new();
        let mut places = HashMap::new();
        let mut labels = Vec::new();
        for setting in 0..plan.settings() {
            let value = plan.values(setting)[key];
            places.entry(value).or_insert_with(|| {
                values.push(value);
                values.len() - 1
            });
            let label = label_of(plan, setting, Some(key));
            if labels.len() <= MOST_LINES && !labels.contains(&label) {
                labels.push(label);
            }
        }
        let is_pooled = labels.len() > MOST_LINES;
        if is_pooled {
            labels = vec![String::new()];
        }
        let line = |label| Line { label, settings: vec![Vec::new(); values.len()] };
        let mut lines: Vec<_> = labels.into_iter().map(line).collect();
        for setting in 0..plan.settings() {
            let label = label_of(plan, setting, Some(key));
            let line = lines.iter().position(|line| line.label == label).unwrap_or(0);
            lines[line].settings[places[plan.values(setting)[key]]].push(setting);
        }
        Self { values, lines, is_pooled }
    }
}
