//! Sorting tuples of ids, which is much of a bulk load, and searching what is sorted.
//!
//! Each tuple is packed into one integer that sorts as it does. That costs three more passes and a
//! copy, so input that is short or sorted is left to the standard sort.

/// Sorts tuples of integers.
///
/// Ids are dense, so a whole tuple usually fits into one or two machine words. Those sort several
/// times as fast as arrays do.
pub(crate) fn sort_tuples<const N: usize>(tuples: &mut [[i64; N]]) {
    if tuples.len() < 256 || tuples.is_sorted() {
        return tuples.sort_unstable();
    }
    let mut least = [i64::MAX; N];
    let mut greatest = [i64::MIN; N];
    for tuple in tuples.iter() {
        for at in 0..N {
            least[at] = least[at].min(tuple[at]);
            greatest[at] = greatest[at].max(tuple[at]);
        }
    }
    // A cell is packed as its distance from the least in its column, in as few bits as that needs.
    let bits: [u32; N] =
        std::array::from_fn(|at| 64 - greatest[at].abs_diff(least[at]).leading_zeros());
    let pack = |tuple: &[i64; N]| {
        (0..N).fold(0, |word, at| (word << bits[at]) | u128::from(tuple[at].abs_diff(least[at])))
    };
    let unpack = |mut word: u128| {
        let mut tuple = least;
        for at in (0..N).rev() {
            tuple[at] = tuple[at].wrapping_add((word & ((1 << bits[at]) - 1)) as i64);
            word >>= bits[at];
        }
        tuple
    };
    match bits.iter().sum() {
        0..=64_u32 => sort_as(tuples, |tuple| pack(tuple) as u64, |word| unpack(word.into())),
        65..=128 => sort_as(tuples, pack, unpack),
        _ => tuples.sort_unstable(),
    }
}

fn sort_as<T, W: Ord>(items: &mut [T], pack: impl Fn(&T) -> W, unpack: impl Fn(W) -> T) {
    let mut words: Vec<W> = items.iter().map(pack).collect();
    words.sort_unstable();
    items.iter_mut().zip(words).for_each(|(item, word)| *item = unpack(word));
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
    fn every_width_of_word_sorts_as_arrays_do() {
        for shift in [63, 50, 30, 0] {
            let scramble = |n: i64| n.wrapping_mul(0x5851_f42d_4c95_7f2d) >> shift;
            let mut tuples: Vec<_> =
                (0..900).map(|n| [scramble(n % 7), scramble(n), scramble(-n)]).collect();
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
