//! A sum of floats that is rounded only once, at the end, and so is the same in any order.
//!
//! Every finite float is a whole number of the smallest one, 2^-1074. That number is added to the
//! *bin* that its exponent selects, and bin `n` counts units of 2^(32 n - 1074). A bin has room for
//! 2^42 values.

use serde::{Deserialize, Serialize};

const BIN_BITS: usize = 32;
const BINS: usize = 64;
const FRACTION_BITS: u32 = 52;
const LEAST_EXPONENT: i32 = -1074;

/// The bins are in two halves, since serde has no longer arrays.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ExactSum([[i128; BINS / 2]; 2]);

impl ExactSum {
    /// Adds a value, which must be finite.
    #[inline]
    pub(crate) fn add(&mut self, value: f64) {
        let bits = value.to_bits();
        let exponent = (bits >> FRACTION_BITS) as usize & 0x7ff;
        let leading_one = u64::from(exponent > 0) << FRACTION_BITS;
        let magnitude = (bits & ((1 << FRACTION_BITS) - 1) | leading_one) as i64;
        let signed = if value.is_sign_negative() { -magnitude } else { magnitude };
        let shift = exponent.saturating_sub(1);
        let bin = &mut self.0.as_flattened_mut()[shift / BIN_BITS];
        *bin = bin.wrapping_add(i128::from(signed) << (shift % BIN_BITS));
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for (own, other) in self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()) {
            *own = own.wrapping_add(*other);
        }
    }

    /// The float that is nearest to the sum.
    pub(crate) fn round(&self) -> f64 {
        match self.digits(1) {
            Some(digits) => nearest_float(&digits),
            None => -nearest_float(&self.digits(-1).unwrap_or_default()),
        }
    }

    /// The sum times a sign in digits of 32 bits, the lowest first, unless that is negative.
    fn digits(&self, sign: i128) -> Option<Vec<u32>> {
        let mut digits = Vec::with_capacity(BINS + 4);
        let mut carry = 0i128;
        for bin in self.0.as_flattened().iter().chain(&[0; 4]) {
            carry = carry.wrapping_add(bin.wrapping_mul(sign));
            digits.push(carry as u32);
            carry >>= BIN_BITS;
        }
        (carry == 0).then_some(digits)
    }
}

fn nearest_float(digits: &[u32]) -> f64 {
    let Some(highest) = digits.iter().rposition(|digit| *digit != 0) else { return 0.0 };
    // Three digits have more bits than a float. Of those below, it only matters whether any is set.
    let (rest, leading) = digits[..=highest].split_at(highest.saturating_sub(2));
    let leading = leading.iter().rev().fold(0, |bits, digit| bits << BIN_BITS | u128::from(*digit));
    let has_rest = rest.iter().any(|digit| *digit != 0);
    let exponent = (rest.len() * BIN_BITS) as i32 + LEAST_EXPONENT;
    libm::scalbn((leading | u128::from(has_rest)) as f64, exponent)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::foundation::dice::Dice;

    fn sum(values: &[f64]) -> f64 {
        let (mut first, mut second) = (ExactSum::default(), ExactSum::default());
        let (left, right) = values.split_at(values.len() / 2);
        left.iter().for_each(|value| first.add(*value));
        right.iter().for_each(|value| second.add(*value));
        first.merge(&second);
        first.round()
    }

    #[test]
    fn nothing_is_lost_on_the_way() {
        assert_eq!(sum(&[1e300, 1e-300, -1e300]), 1e-300);
        assert_eq!(sum(&[0.1; 10]), 1.0);
        assert_eq!(sum(&[f64::MAX, f64::MAX, -f64::MAX]), f64::MAX);
        assert_eq!(sum(&[5e-324, -1e-323]), -5e-324);
        assert_eq!(sum(&[]), 0.0);
        // Halfway between two floats, the smallest rest decides.
        assert_eq!(sum(&[1.0, f64::EPSILON / 2.0]), 1.0);
        assert_eq!(sum(&[1.0, f64::EPSILON / 2.0, 1e-200]), 1f64.next_up());
    }

    #[test]
    fn a_sum_of_two_is_that_of_the_processor() {
        let mut dice = Dice::new(1, 2, 3);
        for _ in 0..10_000 {
            let scale = dice.below(2100) as i32 - 1100;
            let [a, b] = [(); 2].map(|()| {
                let value = dice.fraction() - 0.5 + dice.fraction() / 1e9;
                libm::scalbn(value, scale - dice.below(70) as i32)
            });
            assert_eq!(sum(&[a, b]), a + b, "{a} + {b}");
        }
    }
}
