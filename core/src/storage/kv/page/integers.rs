//! A column of integers, in whichever of four encodings is shortest.
//!
//! The columns of a sorted page are each regular in their own way. The first repeats, so it is
//! *runs*. A predicate takes few values, so it is a *dictionary*. The last ascends, so it is
//! *deltas*. Each of those leaves small numbers, which are *packed* into as few bits as they need.
//!
//! An encoding holds further columns only in the encodings that come before it in the list below,
//! which bounds the depth of decoding.

use super::packed::{self, BitPacking};
use crate::Result;
use crate::storage::bytes::{Input, malformed, put_varint, unzigzag, zigzag};

const PACKED: u8 = 0;
const DELTAS: u8 = 1;
const DICTIONARY: u8 = 2;
const RUNS: u8 = 3;

/// In the byte that has the deltas' shift: some are negative, so all are zigzagged.
const SIGNED: u8 = 0x80;
/// In a shorter column, choosing an encoding costs more than it can save.
const MIN_LEN_TO_CHOOSE: usize = 8;
const MAX_DICTIONARY: usize = 128;

/// Appends a column. Its length is not stored: the reader knows it.
pub(super) fn encode(values: &[i64], out: &mut Vec<u8>) {
    encode_as(values, RUNS, out);
}

/// As [`encode`], for a column that is read once. It spends no time on choosing.
pub(in crate::storage) fn encode_quickly(values: &[i64], out: &mut Vec<u8>) {
    out.push(PACKED);
    BitPacking::in_one_width(values).write(values, out);
}

/// Uses no encoding after `last`.
fn encode_as(values: &[i64], last: u8, out: &mut Vec<u8>) {
    if last >= RUNS && values.len() >= MIN_LEN_TO_CHOOSE {
        let changes = values.windows(2).filter(|pair| pair[0] != pair[1]).count();
        if changes > 0 && changes * 5 <= values.len() * 2 {
            return encode_runs(values, out);
        }
    }
    let mut plain = BitPacking::in_one_width(values);
    if values.len() < MIN_LEN_TO_CHOOSE || plain.bits() <= 2 * values.len() {
        out.push(PACKED);
        return plain.write(values, out);
    }
    let deltas = Deltas::of(values);
    // The values of a sorted column are spread evenly, and so would not gain by several widths.
    if deltas.form & SIGNED != 0 {
        plain = plain.refined(values);
    }
    let least_bits = plain.bits().min(deltas.packing.bits());
    if last >= DICTIONARY
        && let Some(dictionary) = Dictionary::of(values, least_bits)
    {
        out.push(DICTIONARY);
        put_varint(out, dictionary.values.len() as u64);
        encode_as(&dictionary.values, DELTAS, out);
        encode_as(&dictionary.codes, DELTAS, out);
    } else if deltas.packing.bits() < plain.bits() {
        out.push(DELTAS);
        put_varint(out, zigzag(values[0]));
        out.push(deltas.form);
        deltas.packing.write(&deltas.steps, out);
    } else {
        out.push(PACKED);
        plain.write(values, out);
    }
}

fn encode_runs(values: &[i64], out: &mut Vec<u8>) {
    let mut firsts = Vec::with_capacity(values.len() / 2);
    let mut lengths = Vec::with_capacity(values.len() / 2);
    for run in values.chunk_by(|a, b| a == b) {
        firsts.push(run[0]);
        lengths.push(run.len() as i64);
    }
    out.push(RUNS);
    put_varint(out, firsts.len() as u64);
    encode_as(&firsts, DICTIONARY, out);
    encode_as(&lengths, DELTAS, out);
}

/// The step from each value to the next.
struct Deltas {
    /// The low zero bits that were dropped from all steps, and [`SIGNED`].
    form: u8,
    steps: Vec<i64>,
    packing: BitPacking,
}

impl Deltas {
    fn of(values: &[i64]) -> Self {
        let mut steps: Vec<i64> =
            values.windows(2).map(|pair| pair[1].wrapping_sub(pair[0])).collect();
        let any_bits = steps.iter().fold(0, |bits, step| bits | step);
        // Ids of one class have equal low bits.
        let shift = any_bits.trailing_zeros() as u8 % 64;
        let is_signed = any_bits < 0;
        if is_signed {
            steps.iter_mut().for_each(|step| *step = zigzag(*step >> shift) as i64);
        } else {
            steps.iter_mut().for_each(|step| *step >>= shift);
        }
        let form = if is_signed { shift | SIGNED } else { shift };
        Self { form, packing: BitPacking::in_one_width(&steps).refined(&steps), steps }
    }
}

/// The distinct values in ascending order, and the position among them of each value.
struct Dictionary {
    values: Vec<i64>,
    codes: Vec<i64>,
}

impl Dictionary {
    /// Gives up as soon as it would take more than `bits`.
    fn of(column: &[i64], bits: usize) -> Option<Self> {
        // An open hash table that is at most half full. A slot has a position in `values`, plus
        // one.
        let mut slots = [0_u8; 2 * MAX_DICTIONARY];
        let mut values: Vec<i64> = Vec::new();
        let mut codes = Vec::with_capacity(column.len());
        for &value in column {
            let mut slot = ((value as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8;
            loop {
                match usize::from(slots[usize::from(slot)]).checked_sub(1) {
                    Some(code) if values[code] == value => break codes.push(code as i64),
                    Some(_) => slot = slot.wrapping_add(1),
                    None => {
                        let code_bits = packed::width(values.len() as u64);
                        let expected_bits = code_bits * column.len() + 20 * (values.len() + 2);
                        if values.len() == MAX_DICTIONARY || expected_bits >= bits {
                            return None;
                        }
                        values.push(value);
                        slots[usize::from(slot)] = values.len() as u8;
                    }
                }
            }
        }
        let mut sorted = values.clone();
        sorted.sort_unstable();
        let ranks: Vec<usize> =
            values.iter().map(|value| sorted.partition_point(|other| other < value)).collect();
        codes.iter_mut().for_each(|code| *code = ranks[*code as usize] as i64);
        Some(Self { values: sorted, codes })
    }
}

/// Reads a column of `len` integers.
pub(in crate::storage) fn decode(input: &mut Input<'_>, len: usize) -> Result<Vec<i64>> {
    decode_as(input, len, RUNS)
}

fn decode_as(input: &mut Input<'_>, len: usize, last: u8) -> Result<Vec<i64>> {
    let encoding = input.byte()?;
    if encoding > last {
        return Err(malformed());
    }
    let mut values = Vec::with_capacity(len);
    match encoding {
        PACKED => packed::read(input, len, &mut values)?,
        DELTAS => {
            let mut value = unzigzag(input.varint()?);
            let form = input.byte()?;
            values.push(value);
            packed::read(input, len.checked_sub(1).ok_or_else(malformed)?, &mut values)?;
            for cell in &mut values[1..] {
                let step = if form & SIGNED == 0 { *cell } else { unzigzag(*cell as u64) };
                value = value.wrapping_add(step << (form % 64));
                *cell = value;
            }
        }
        DICTIONARY => {
            let count = input.count(MAX_DICTIONARY)?;
            let distinct = decode_as(input, count, DELTAS)?;
            values = decode_as(input, len, DELTAS)?;
            for cell in &mut values {
                let code = usize::try_from(*cell).ok();
                *cell = *code.and_then(|code| distinct.get(code)).ok_or_else(malformed)?;
            }
        }
        _ => {
            let count = input.count(len)?;
            let firsts = decode_as(input, count, DICTIONARY)?;
            for (value, length) in firsts.into_iter().zip(decode_as(input, count, DELTAS)?) {
                let length = usize::try_from(length).ok().filter(|&it| it <= len - values.len());
                values.resize(values.len() + length.ok_or_else(malformed)?, value);
            }
        }
    }
    if values.len() == len { Ok(values) } else { Err(malformed()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn column(value: impl Fn(i64) -> i64) -> Vec<i64> {
        (0..500).map(value).collect()
    }

    fn scramble(n: i64) -> i64 {
        xxhash_rust::xxh3::xxh3_64(&n.to_le_bytes()) as i64
    }

    #[test]
    fn each_shape_gets_its_encoding_and_comes_back() {
        for (values, encoding, most_bytes) in [
            (Vec::new(), PACKED, 4),
            (column(|_| -7), PACKED, 4),
            (column(|n| scramble(n) >> 4), PACKED, 3770),
            (column(scramble), PACKED, 0),
            (column(|n| (scramble(n) & 0xff0) + 3), PACKED, 505),
            (column(|n| [i64::MIN, i64::MAX, 0][scramble(n).rem_euclid(3) as usize]), RUNS, 0),
            (column(|n| 16 * n + 1), DELTAS, 8),
            (column(|n| 32 * (n % 100) + n / 100 - 900), DELTAS, 200),
            (column(|n| scramble(n % 4)), DICTIONARY, 180),
            (column(|n| 1000 + n / 50), RUNS, 16),
        ] {
            let mut bytes = Vec::new();
            encode(&values, &mut bytes);
            let mut input = Input(&bytes);
            assert_eq!(decode(&mut input, values.len()).unwrap(), values);
            assert!(input.0.is_empty());
            // The extremes are there only to come back.
            if most_bytes > 0 {
                assert_eq!(bytes[0], encoding, "{values:?}");
                assert!(bytes.len() <= most_bytes, "{} bytes for {values:?}", bytes.len());
            }
        }
    }
}
