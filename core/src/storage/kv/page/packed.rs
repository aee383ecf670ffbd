//! Integers in as few bits as they need.
//!
//! Each is stored as its distance from the least, without the low zero bits that all distances
//! share. Either all take one width, or two further bits for each choose among four widths. That
//! keeps a few large values, such as the jump at the end of a run, from widening the rest.

use crate::Result;
use crate::storage::bytes::{Input, malformed, put_varint, unzigzag, zigzag};

/// In the byte that has the shift: there are four widths.
const FOUR_WIDTHS: u8 = 0x80;
/// What the further widths and the length of the stream take.
const FOUR_WIDTHS_HEADER_BITS: usize = 40;
/// About how many values the widths are chosen by.
const SAMPLE: usize = 64;

/// The bits that a number needs.
#[inline]
pub(super) fn width(number: u64) -> usize {
    64 - number.leading_zeros() as usize
}

/// How a certain list of values is best packed.
pub(super) struct BitPacking {
    base: i64,
    shift: u8,
    /// In ascending order. If they are all the same, a value needs no bits to choose one.
    widths: [u8; 4],
    bits: usize,
}

impl BitPacking {
    pub(super) fn in_one_width(values: &[i64]) -> Self {
        let first = values.first().copied().unwrap_or(0);
        let mut base = first;
        let mut greatest = first;
        let mut differing_bits = 0;
        for &value in values {
            base = base.min(value);
            greatest = greatest.max(value);
            differing_bits |= value ^ first;
        }
        let shift = differing_bits.trailing_zeros() as u8 % 64;
        let widest = width(greatest.abs_diff(base) >> shift);
        Self { base, shift, widths: [widest as u8; 4], bits: widest * values.len() }
    }

    /// The same values in four widths, if that is shorter.
    pub(super) fn refined(self, values: &[i64]) -> Self {
        let uniform = self;
        let widest = usize::from(uniform.widths[0]);
        let choice_bits = 2 * values.len() + FOUR_WIDTHS_HEADER_BITS;
        if uniform.bits <= choice_bits + values.len() {
            return uniform;
        }
        // A sample is enough to choose by, as long as the widest value is allowed for.
        let sample = values.iter().step_by(values.len().div_ceil(SAMPLE) | 1);
        let sampled = sample.len();
        let mut counts = [0; 65];
        sample.for_each(|&value| counts[width(uniform.distance(value))] += 1);
        let (widths, bits) = best_widths(&counts[..=widest]);
        let bits = bits * values.len() / sampled + choice_bits;
        if bits < uniform.bits { Self { widths, bits, ..uniform } } else { uniform }
    }

    /// About how many bits the values will take.
    pub(super) fn bits(&self) -> usize {
        self.bits
    }

    #[inline]
    fn distance(&self, value: i64) -> u64 {
        value.wrapping_sub(self.base) as u64 >> self.shift
    }

    pub(super) fn write(&self, values: &[i64], out: &mut Vec<u8>) {
        put_varint(out, zigzag(self.base));
        let [narrowest, .., widest] = self.widths;
        if narrowest == widest {
            out.extend([self.shift, widest]);
            if widest > 0 {
                write_bits(values.iter().map(|&value| (self.distance(value), widest)), out);
            }
            return;
        }
        out.push(self.shift | FOUR_WIDTHS);
        out.extend(self.widths);
        // A value takes the first width that it has no bits beyond.
        let beyond = self.widths.map(|width| u64::MAX.checked_shl(width.into()).unwrap_or(0));
        let choice =
            |distance: u64| beyond[..3].iter().map(|it| u8::from(distance & it != 0)).sum();
        let choices: Vec<u8> = values.iter().map(|&value| choice(self.distance(value))).collect();
        out.extend(choices.chunks(4).map(|four| four.iter().rfold(0, |byte, it| byte << 2 | it)));
        let fields = values
            .iter()
            .zip(choices)
            .map(|(&value, choice)| (self.distance(value), self.widths[usize::from(choice % 4)]));
        write_bits(fields, out);
    }
}

/// Four widths that hold values in few bits, and those bits. `counts` says how many values need
/// each width. The last of those is always among the four.
fn best_widths(counts: &[u32]) -> ([u8; 4], usize) {
    let widest = counts.len() - 1;
    let mut bits = widest * counts.iter().sum::<u32>() as usize;
    let mut widths = [widest as u8; 4];
    // Each round adds the width that saves most, given those that there are.
    for round in 0..3 {
        let mut best = (0, widest);
        // The least chosen width that is not less than `width`, and the values that would move.
        let mut above = 0;
        let mut moving = 0;
        for (width, &count) in counts[..widest].iter().enumerate() {
            moving += count as usize;
            if width == usize::from(widths[above]) {
                above += 1;
                moving = 0;
            }
            best = best.max((moving * (usize::from(widths[above]) - width), width));
        }
        let (saved, width) = best;
        if saved == 0 {
            break;
        }
        bits -= saved;
        widths[round] = width as u8;
        widths.sort_unstable();
    }
    (widths, bits)
}

/// Appends numbers of the given widths, lowest bit first, and fills the last byte with zeros.
#[inline]
fn write_bits(fields: impl Iterator<Item = (u64, u8)>, out: &mut Vec<u8>) {
    let mut word = 0_u64;
    let mut filled = 0_u32;
    for (number, width) in fields {
        word |= number << filled;
        let total = filled + u32::from(width);
        if total >= 64 {
            out.extend_from_slice(&word.to_le_bytes());
            word = number.checked_shr(64 - filled).unwrap_or(0);
        }
        filled = total % 64;
    }
    out.extend_from_slice(&word.to_le_bytes()[..filled.div_ceil(8) as usize]);
}

/// Appends `len` values to `out`.
pub(super) fn read(input: &mut Input<'_>, len: usize, out: &mut Vec<i64>) -> Result<()> {
    let base = unzigzag(input.varint()?);
    let form = input.byte()?;
    let value = |distance: u64| base.wrapping_add((distance << (form % 64)) as i64);
    if form & FOUR_WIDTHS == 0 {
        let field = Field::of(input.byte()?)?;
        let mut bits = Bits::new(input.0);
        out.extend((0..len).map(|_| value(bits.take(field))));
        return input.take(bits.position.div_ceil(8)).map(drop);
    }
    let mut fields = [Field::default(); 4];
    for field in &mut fields {
        *field = Field::of(input.byte()?)?;
    }
    let choices = input.take(len.div_ceil(4))?;
    let mut bits = Bits::new(input.0);
    out.extend((0..len).map(|at| {
        let choice = choices[at / 4] >> (at % 4 * 2);
        value(bits.take(fields[usize::from(choice % 4)]))
    }));
    input.take(bits.position.div_ceil(8)).map(drop)
}

#[derive(Clone, Copy, Default)]
struct Field {
    width: usize,
    mask: u64,
}

impl Field {
    fn of(width: u8) -> Result<Self> {
        let unused = 64_u32.checked_sub(width.into()).ok_or_else(malformed)?;
        Ok(Self { width: width.into(), mask: u64::MAX.checked_shr(unused).unwrap_or(0) })
    }
}

/// Reads zeros past the end of its bytes. The caller checks the position once it is done.
struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Bits<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    #[inline(always)]
    fn take(&mut self, field: Field) -> u64 {
        let start = self.position / 8;
        let skipped = self.position % 8;
        self.position += field.width;
        let bits = match self.bytes.get(start..).and_then(<[u8]>::first_chunk) {
            Some(&word) if field.width <= 56 => u64::from_le_bytes(word) >> skipped,
            _ => self.wide(start, skipped),
        };
        bits & field.mask
    }

    /// For a field that may reach into a ninth byte, and for the last few bytes.
    #[cold]
    fn wide(&self, start: usize, skipped: usize) -> u64 {
        let mut word = [0; 16];
        word.iter_mut().zip(self.bytes.iter().skip(start)).for_each(|(to, from)| *to = *from);
        (u128::from_le_bytes(word) >> skipped) as u64
    }
}
