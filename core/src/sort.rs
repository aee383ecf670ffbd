//! Sorting tuples of ids, which is much of a bulk load, and searching what is sorted.
//!
//! Tuples are sorted a column at a time, by radix. That keeps the order of those with equal cells,
//! and a load's tuples come in one order and are wanted in another. So as a rule, little is left to
//! do once the first column is sorted.

/// Fewer tuples are left to the standard sort.
const MIN_FOR_RADIX: usize = 512;
/// The most bits that one pass sorts by. Its counters and write positions stay in the cache.
const DIGIT_BITS: u32 = 11;
const MAX_PASSES: u32 = 3;

/// Sorts tuples of integers.
pub(crate) fn sort_tuples<const N: usize>(tuples: &mut [[i64; N]]) {
    sort_from(tuples, 0, &mut Vec::new());
}

/// Sorts tuples that are equal in all columns before `column`.
fn sort_from<const N: usize>(tuples: &mut [[i64; N]], column: usize, spare: &mut Vec<[i64; N]>) {
    if tuples.is_sorted() {
        return;
    }
    if tuples.len() < MIN_FOR_RADIX || !sort_by_column(tuples, column, spare) {
        return tuples.sort_unstable();
    }
    for run in tuples.chunk_by_mut(|a, b| a[column] == b[column]).filter(|run| run.len() > 1) {
        sort_from(run, column + 1, spare);
    }
}

/// A stable sort by one column. Says whether its cells were close enough together for that to pay.
fn sort_by_column<const N: usize>(
    tuples: &mut [[i64; N]],
    column: usize,
    spare: &mut Vec<[i64; N]>,
) -> bool {
    if tuples.is_sorted_by_key(|tuple| tuple[column]) {
        return true;
    }
    let least = tuples.iter().map(|tuple| tuple[column]).min().unwrap_or(0);
    let distance = |tuple: &[i64; N]| tuple[column].wrapping_sub(least) as u64;
    let any_bits = tuples.iter().fold(0, |bits, tuple| bits | distance(tuple));
    let lowest = any_bits.trailing_zeros();
    let bits = 64 - any_bits.leading_zeros() - lowest;
    let passes = bits.div_ceil(DIGIT_BITS);
    if passes > MAX_PASSES {
        return false;
    }
    let digit_bits = bits.div_ceil(passes);
    if spare.len() < tuples.len() {
        *spare = vec![[0; N]; tuples.len()];
    }
    let mut from = &mut *tuples;
    let mut to = &mut spare[..from.len()];
    for pass in 0..passes {
        let shift = lowest + pass * digit_bits;
        let digit =
            |tuple: &[i64; N]| (distance(tuple) >> shift) as usize & ((1 << digit_bits) - 1);
        let mut places = vec![0; 1 << digit_bits];
        from.iter().for_each(|tuple| places[digit(tuple)] += 1);
        let mut start = 0;
        for place in &mut places {
            start += std::mem::replace(place, start);
        }
        for tuple in &*from {
            let place = &mut places[digit(tuple)];
            to[*place] = *tuple;
            *place += 1;
        }
        std::mem::swap(&mut from, &mut to);
    }
    if passes % 2 == 1 {
        to.copy_from_slice(from);
    }
    true
}

/// The first position in `start..end` that is not `before`, given that those which are come first.
///
/// It gallops from `start`, because the answer to a sorted search is usually near the last one.
#[inline]
pub(crate) fn gallop(mut start: usize, end: usize, mut before: impl FnMut(usize) -> bool) -> usize {
    let mut step = 1;
    while start + step <= end && before(start + step - 1) {
        start += step;
        step *= 2;
    }
    bisect(start, end.min(start + step - 1), before)
}

/// As [`gallop`], when the answer is likely to be near `guess`, on either side.
#[inline]
pub(crate) fn search_near(
    guess: usize,
    end: usize,
    mut before: impl FnMut(usize) -> bool,
) -> usize {
    if guess < end && before(guess) {
        return gallop(guess + 1, end, before);
    }
    // The answer is at or before the guess, so gallop backwards from there.
    guess - gallop(0, guess, |back| !before(guess - 1 - back))
}

/// As [`gallop`], when the answer may be anywhere.
#[inline]
pub(crate) fn bisect(
    mut start: usize,
    mut end: usize,
    mut before: impl FnMut(usize) -> bool,
) -> usize {
    while start < end {
        let middle = start + (end - start) / 2;
        if before(middle) {
            start = middle + 1;
        } else {
            end = middle;
        }
    }
    start
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_of_every_width_sort_as_arrays_do() {
        for shift in [63, 55, 50, 32, 0] {
            let scramble = |n: i64| n.wrapping_mul(0x5851_f42d_4c95_7f2d) >> shift;
            let mut tuples: Vec<_> =
                (0..9000).map(|n| [scramble(n % 7), scramble(n), scramble(-n)]).collect();
            let mut expected = tuples.clone();
            expected.sort();
            sort_tuples(&mut tuples);
            assert_eq!(tuples, expected);
        }
    }

    #[test]
    fn galloping_finds_every_boundary() {
        for start in 0..20 {
            for boundary in start..=20 {
                assert_eq!(gallop(start, 20, |at| at < boundary), boundary);
                assert_eq!(search_near(start, 20, |at| at < boundary), boundary);
                assert_eq!(search_near(boundary, 20, |at| at < start), start);
            }
        }
    }
}
