//! Random choices that a seed fixes for good.
//!
//! A library may change its sequence between releases, and a machine may round a power or a
//! logarithm its own way. So this is SplitMix64, and no choice needs more than exact arithmetic.

pub(super) struct Random(u64);

impl Random {
    pub(super) fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub(super) fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut bits = self.0;
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    }

    /// A number below `end`, each as likely as any other.
    pub(super) fn below(&mut self, end: u64) -> u64 {
        ((u128::from(self.bits()) * u128::from(end)) >> 64) as u64
    }

    /// A number below `end`, which must not be 0, by Zipf's law: `n` is as likely as `1 / (n + 1)`.
    pub(super) fn zipf(&mut self, end: u64) -> u64 {
        loop {
            // Picking a power of two and then a rank from there to the next gives a staircase over
            // the curve. Rejection trims each step down to it.
            let step = 1 << self.below(u64::from(end.ilog2()) + 1);
            let rank = step + self.below(step);
            if rank <= end && self.below(rank) < step {
                return rank - 1;
            }
        }
    }

    /// True for this share of calls.
    pub(super) fn chance(&mut self, share: f64) -> bool {
        // An `f64` holds 53 bits exactly, and scaling by a power of two never rounds.
        ((self.bits() >> 11) as f64) < share * (1_u64 << 53) as f64
    }

    /// Lower-case letters and spaces, which need no escape in any syntax.
    pub(super) fn text(&mut self, bytes: u32) -> String {
        const ALPHABET: &[u8; 32] = b"abcdefghijklmnopqrstuvwxyz      ";
        (0..bytes).map(|_| char::from(ALPHABET[self.below(32) as usize])).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sequence_is_splitmix64() {
        let mut random = Random::new(0);
        assert_eq!([random.bits(), random.bits()], [0xe220_a839_7b1d_cdaf, 0x6e78_9e6a_a1b9_65f4]);
    }

    #[test]
    fn a_rank_is_drawn_in_inverse_proportion() {
        let mut random = Random::new(1);
        let mut counts = [0_u32; 6];
        // 1 + 1/2 + … + 1/6 is 2.45, so the first should get 20,000.
        (0..49_000).for_each(|_| counts[random.zipf(6) as usize] += 1);
        for (count, rank) in counts.into_iter().zip(1..) {
            assert!((count * rank).abs_diff(20_000) < 1_000, "{counts:?}");
        }
    }
}
