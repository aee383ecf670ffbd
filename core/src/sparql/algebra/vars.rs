//! Variables, and sets of them.
//!
//! Variables are numbered from zero within a query, so a set is a bitmap. The planner combines sets all
//! the time, and for most queries one is a single word.

/// A variable. One that a subquery hides differs from a variable of the same name outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Var(pub(crate) usize);

/// A set of variables. It allocates only for those past the 64th.
#[derive(Clone, Debug, Default)]
pub(crate) struct Vars {
    first: u64,
    rest: Vec<u64>,
}

impl Vars {
    fn words(&self) -> impl Iterator<Item = u64> {
        [self.first].into_iter().chain(self.rest.iter().copied())
    }

    fn word(&self, at: usize) -> u64 {
        if at == 0 { self.first } else { self.rest.get(at - 1).copied().unwrap_or(0) }
    }

    fn combine(&self, other: &Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        let rest = (1..=self.rest.len().max(other.rest.len()))
            .map(|at| combine(self.word(at), other.word(at)));
        Self { first: combine(self.first, other.first), rest: rest.collect() }
    }

    pub(crate) fn contains(&self, Var(var): Var) -> bool {
        self.word(var / 64) >> (var % 64) & 1 == 1
    }

    pub(crate) fn insert(&mut self, Var(var): Var) {
        let at = var / 64;
        if self.rest.len() < at {
            self.rest.resize(at, 0);
        }
        let word = if at == 0 { &mut self.first } else { &mut self.rest[at - 1] };
        *word |= 1 << (var % 64);
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.first |= other.first;
        if self.rest.len() < other.rest.len() {
            self.rest.resize(other.rest.len(), 0);
        }
        self.rest.iter_mut().zip(&other.rest).for_each(|(own, other)| *own |= other);
    }

    pub(crate) fn or(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a | b)
    }

    pub(crate) fn and(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a & b)
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a & !b)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.words().all(|word| word == 0)
    }

    /// Whether the two sets have a variable in common.
    pub(crate) fn meets(&self, other: &Self) -> bool {
        self.words().zip(other.words()).any(|(a, b)| a & b != 0)
    }

    pub(crate) fn is_within(&self, other: &Self) -> bool {
        self.words().enumerate().all(|(at, word)| word & !other.word(at) == 0)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Var> {
        self.words().enumerate().flat_map(|(at, word)| {
            // Each step clears the lowest bit that is set.
            let remaining =
                std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
            remaining
                .take_while(|&word| word != 0)
                .map(move |word| Var(64 * at + word.trailing_zeros() as usize))
        })
    }
}

impl FromIterator<Var> for Vars {
    fn from_iter<I: IntoIterator<Item = Var>>(vars: I) -> Self {
        let mut set = Self::default();
        for var in vars {
            set.insert(var);
        }
        set
    }
}
