//! Fixed-point decimals with 18 places.
//!
//! The representation is that of oxsdatatypes, but not the arithmetic. There a product that needs
//! a 19th place is an error, so `(1/3) * (1/3)` has no value; a quotient of large numbers loses
//! places; and conversion to a double rounds twice.

use std::fmt;

use super::digits::Digits;

pub(super) const PLACES: usize = 18;
const ONE: i128 = 10_i128.pow(PLACES as u32);

/// A count of 10^-18. Results are cut towards zero, and overflow is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
// An `i128` is aligned to 16 bytes, which would pad every value that might hold one.
#[repr(Rust, packed(8))]
pub(super) struct Decimal(pub(super) i128);

/// Which whole number to take.
#[derive(Clone, Copy, Debug)]
pub(super) enum Rounding {
    Down,
    Up,
    /// Halves go up, also below zero.
    Nearest,
}

impl Decimal {
    /// `None` unless it holds the numeral exactly.
    pub(super) fn from_digits(digits: Digits<'_>) -> Option<Self> {
        let missing = PLACES.checked_sub(digits.fraction.len())?;
        let mut all = digits.whole.bytes().chain(digits.fraction.bytes());
        let count = all.try_fold(0_u128, |count, digit| {
            count.checked_mul(10)?.checked_add((digit - b'0').into())
        })?;
        Self::signed(digits.negative, count.checked_mul(10_u64.pow(missing as u32).into())?)
    }

    pub(super) fn from_whole(whole: i128) -> Option<Self> {
        whole.checked_mul(ONE).map(Self)
    }

    fn signed(negative: bool, size: u128) -> Option<Self> {
        let size = i128::try_from(size).ok()?;
        Some(Self(if negative { -size } else { size }))
    }

    /// The part before the point.
    pub(super) fn whole(self) -> i128 {
        self.0 / ONE
    }

    pub(super) fn negate(self) -> Option<Self> {
        self.0.checked_neg().map(Self)
    }

    #[inline]
    pub(super) fn add(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    #[inline]
    pub(super) fn subtract(self, other: Self) -> Option<Self> {
        self.0.checked_sub(other.0).map(Self)
    }

    pub(super) fn multiply(self, other: Self) -> Option<Self> {
        let left = self.0.unsigned_abs();
        let right = other.0.unsigned_abs();
        let one = ONE as u128;
        // By parts, so that nothing overflows unless the product does.
        let whole = left / one;
        let fraction = left % one;
        let rest = fraction * (right / one) + fraction * (right % one) / one;
        let size = whole.checked_mul(right)?.checked_add(rest)?;
        Self::signed((self.0 < 0) != (other.0 < 0), size)
    }

    pub(super) fn divide(self, other: Self) -> Option<Self> {
        let left = self.0.unsigned_abs();
        let right = other.0.unsigned_abs();
        let one = ONE as u128;
        let whole = left.checked_div(right)?;
        let remainder = left - whole * right;
        let fraction = match remainder.checked_mul(one) {
            Some(scaled) => scaled / right,
            // Scaling the remainder overflows. A whole divisor, as in `AVG`, can be unscaled instead.
            None if right.is_multiple_of(one) => remainder / (right / one),
            None => long_fraction(remainder, right),
        };
        let size = whole.checked_mul(one)?.checked_add(fraction)?;
        Self::signed((self.0 < 0) != (other.0 < 0), size)
    }

    pub(super) fn round(self, rounding: Rounding) -> Option<Self> {
        let bias = match rounding {
            Rounding::Down => 0,
            Rounding::Up => ONE - 1,
            Rounding::Nearest => ONE / 2,
        };
        Self::from_whole(self.0.checked_add(bias)?.div_euclid(ONE))
    }

    /// The nearest double: the one that parsing the same digits would give.
    #[inline]
    pub(super) fn to_f64(self) -> f64 {
        const FIVES: u128 = 5_u128.pow(PLACES as u32);
        let size = self.0.unsigned_abs();
        if size == 0 {
            return 0.0;
        }
        // 10^18 is 5^18 * 2^18. The quotient has over 80 bits, and its last records any remainder,
        // so the cast is the only rounding. Scaling by a power of two is exact.
        let shift = size.leading_zeros();
        let quotient = (size << shift) / FIVES;
        let inexact = quotient * FIVES != size << shift;
        let scale = f64::from_bits((1023 - PLACES as u64 - u64::from(shift)) << 52);
        let size = (quotient | u128::from(inexact)) as f64 * scale;
        if self.0 < 0 { -size } else { size }
    }
}

/// `remainder * 10^18 / divisor`, a bit at a time, where `remainder < divisor <= 2^127`.
fn long_fraction(remainder: u128, divisor: u128) -> u128 {
    // `quotient * divisor + rest` is `remainder` times the bits of 10^18 that have been taken so far.
    // Since `rest` is reduced below the divisor after each step, neither step can overflow.
    let mut quotient = 0;
    let mut rest = 0;
    for bit in (0..=ONE.ilog2()).rev() {
        quotient *= 2;
        rest *= 2;
        if rest >= divisor {
            quotient += 1;
            rest -= divisor;
        }
        if (ONE >> bit) & 1 == 1 {
            rest += remainder;
            if rest >= divisor {
                quotient += 1;
                rest -= divisor;
            }
        }
    }
    quotient
}

impl From<i64> for Decimal {
    #[inline]
    fn from(whole: i64) -> Self {
        Self(i128::from(whole) * ONE)
    }
}

impl From<oxsdatatypes::Decimal> for Decimal {
    fn from(value: oxsdatatypes::Decimal) -> Self {
        Self(i128::from_be_bytes(value.to_be_bytes()))
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        oxsdatatypes::Decimal::from_be_bytes(self.0.to_be_bytes()).fmt(f)
    }
}
