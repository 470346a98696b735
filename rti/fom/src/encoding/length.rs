//! Computes the length of one of RPR's lengthless arrays from the fields before it.
//!
//! Such an array carries no count. Where it is a record's field, a note on the field may give a
//! *length formula*, as in `RPRlengthlessArrayLength=Order*Order+2*Order+1`. A formula is a sum of
//! products, and each factor is a whole number or the name of an earlier field of the record.

use muster_protocol::{Result, refuse};

use super::Value;

/// The value of a formula. It saturates, since no array that long could be read or written.
pub(crate) fn evaluate(formula: &str, fields: &[(String, Value)]) -> Result<usize> {
    let mut sum: usize = 0;
    for term in formula.split('+') {
        let mut product: usize = 1;
        for factor in term.split('*').map(str::trim) {
            let Some(value) = factor.parse().ok().or_else(|| count_in_field(factor, fields)) else {
                refuse!(
                    Unsupported,
                    "{factor:?} in the length {formula:?} is neither a whole number nor an earlier \
                     field that holds one"
                );
            };
            product = product.saturating_mul(value);
        }
        sum = sum.saturating_add(product);
    }
    Ok(sum)
}

fn count_in_field(name: &str, fields: &[(String, Value)]) -> Option<usize> {
    match fields.iter().find(|(own, _)| own == name)? {
        (_, Value::Integer(count)) => usize::try_from(*count).ok(),
        _ => None,
    }
}
