//! Compressing one string at a time, by FSST (Boncz, Neumann and Leis, 2020).
//!
//! A table has up to 255 *symbols* of one to eight bytes, chosen from a sample of the text. A
//! string is a byte for each symbol that it is made of. It needs none of its neighbours to be
//! read, so looking up one term decodes one term.

use std::sync::OnceLock;

use foldhash::HashMap;

use crate::Result;
use crate::storage::bytes::{Input, malformed};

/// The code before a byte that is in no symbol.
const ESCAPE: u8 = 255;
/// Each round can double the length of the symbols, and the later ones refine the choice.
const TRAINING_ROUNDS: usize = 5;
const HASH_SLOTS: usize = 1024;
/// A long text is compressed in this many parts at once, each of at most [`MAX_LANE`] bytes.
const LANES: usize = 4;
const MAX_LANE: usize = 512;
const MIN_TO_DIVIDE: usize = 192;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Symbol {
    /// Its bytes, the first in the lowest, and then zeros.
    word: u64,
    len: u8,
}

impl Symbol {
    fn byte(byte: u8) -> Self {
        Self { word: byte.into(), len: 1 }
    }

    /// The first eight bytes of both. `self` has fewer than eight.
    fn followed_by(self, next: Self) -> Self {
        Self { word: self.word | next.word << (8 * self.len), len: (self.len + next.len).min(8) }
    }
}

/// The first eight bytes, filled up with zeros.
#[inline(always)]
fn leading_word(bytes: &[u8]) -> u64 {
    match bytes.first_chunk() {
        Some(&word) => u64::from_le_bytes(word),
        None => bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

/// Where a symbol of three bytes or more is looked for.
#[inline(always)]
fn hash_slot(word: u64) -> usize {
    ((word as u32 & 0xff_ffff).wrapping_mul(0x9e37_79b1) >> 22) as usize
}

/// A table of symbols.
pub(in crate::storage::kv) struct Symbols {
    /// By code. A code that has no symbol has one of no bytes.
    symbols: [Symbol; 256],
    /// Only a writer needs it.
    matcher: OnceLock<Matcher>,
}

impl Symbols {
    fn new(chosen: &[Symbol]) -> Self {
        let symbols = std::array::from_fn(|code| chosen.get(code).copied().unwrap_or_default());
        Self { symbols, matcher: OnceLock::new() }
    }

    fn used(&self) -> impl Iterator<Item = Symbol> {
        self.symbols.iter().copied().take_while(|symbol| symbol.len > 0)
    }

    fn matcher(&self) -> &Matcher {
        self.matcher.get_or_init(|| Matcher::new(self.used()))
    }

    /// The table that suits text like `sample`.
    pub(super) fn train(sample: &[&[u8]]) -> Self {
        let mut table = Self::new(&[]);
        for round in 1..=TRAINING_ROUNDS {
            // What each candidate would cover: the symbols that were used, and those pairs of
            // them that were neighbours. A pair from the last round would go untried.
            let mut gains: HashMap<Symbol, usize> = HashMap::default();
            for mut text in sample.iter().copied() {
                let mut previous = None;
                while let [first, ..] = *text {
                    let found = table.matcher().longest(text);
                    let symbol = match found.code {
                        ESCAPE => Symbol::byte(first),
                        code => table.symbols[usize::from(code)],
                    };
                    // A missing byte costs an escape, which is worse than a missing longer symbol.
                    *gains.entry(symbol).or_default() += usize::from(symbol.len).max(3);
                    if let Some(previous) = previous.filter(|_| round < TRAINING_ROUNDS) {
                        let pair = Symbol::followed_by(previous, symbol);
                        *gains.entry(pair).or_default() += usize::from(pair.len);
                    }
                    previous = (symbol.len < 8).then_some(symbol);
                    text = &text[usize::from(symbol.len)..];
                }
            }
            table = Self::best_of(gains);
        }
        table
    }

    fn best_of(gains: HashMap<Symbol, usize>) -> Self {
        let mut candidates: Vec<(usize, Symbol)> =
            gains.into_iter().map(|(symbol, gain)| (gain, symbol)).collect();
        candidates.sort_unstable_by(|a, b| b.cmp(a));
        // The matcher would never find the second symbol of a slot.
        let mut is_taken = [false; HASH_SLOTS];
        let is_findable = |symbol: &Symbol| {
            symbol.len < 3 || !std::mem::replace(&mut is_taken[hash_slot(symbol.word)], true)
        };
        let findable = candidates.into_iter().map(|(_, symbol)| symbol).filter(is_findable);
        Self::new(&findable.take(ESCAPE.into()).collect::<Vec<_>>())
    }

    /// Appends the codes of `text`.
    pub(super) fn compress(&self, text: &[u8], out: &mut Vec<u8>) {
        let matcher = self.matcher();
        if text.len() < MIN_TO_DIVIDE {
            return matcher.compress(text, out);
        }
        // Each look-up needs the last one's result, and the processor waits for it. So it is given
        // several parts of the text at once. That costs about one more code for each part.
        for piece in text.chunks(LANES * MAX_LANE) {
            let mut parts = piece.chunks(piece.len().div_ceil(LANES));
            let mut rests: [&[u8]; LANES] =
                std::array::from_fn(|_| parts.next().unwrap_or_default());
            let mut codes = [[0; 2 * MAX_LANE]; LANES];
            let mut lens = [0; LANES];
            while rests.iter().all(|rest| rest.len() >= 8) {
                for lane in 0..LANES {
                    let word = leading_word(rests[lane]);
                    let found = matcher.of_word(word);
                    codes[lane][lens[lane]..][..2].copy_from_slice(&[found.code, word as u8]);
                    lens[lane] += 1 + usize::from(found.code == ESCAPE);
                    rests[lane] = &rests[lane][usize::from(found.len)..];
                }
            }
            for lane in 0..LANES {
                out.extend_from_slice(&codes[lane][..lens[lane]]);
                matcher.compress(rests[lane], out);
            }
        }
    }

    /// Appends the text of `codes`.
    pub(super) fn expand(&self, codes: &[u8], out: &mut Vec<u8>) -> Result<()> {
        // Copying a whole word is quicker than copying a symbol's bytes, and the next overwrites
        // the rest. That needs no check of the room in a buffer that is filled only so far.
        const FULL: usize = 256;
        let mut text = [0; FULL + 8];
        let mut codes = codes.iter();
        while codes.len() > 0 {
            let mut len = 0;
            while len < FULL
                && let Some(&code) = codes.next()
            {
                let mut symbol = self.symbols[usize::from(code)];
                if symbol.len == 0 {
                    let byte = codes.next().filter(|_| code == ESCAPE).ok_or_else(malformed)?;
                    symbol = Symbol::byte(*byte);
                }
                text[len..len + 8].copy_from_slice(&symbol.word.to_le_bytes());
                len += usize::from(symbol.len);
            }
            out.extend_from_slice(&text[..len]);
        }
        Ok(())
    }

    pub(in crate::storage::kv) fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        for Symbol { word, len } in self.used() {
            out.push(len);
            out.extend_from_slice(&word.to_le_bytes()[..len.into()]);
        }
        out
    }

    pub(in crate::storage::kv) fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut input = Input(bytes);
        let mut symbols = Vec::new();
        while !input.0.is_empty() {
            let len = input.byte()?;
            if !(1..=8).contains(&len) || symbols.len() == usize::from(ESCAPE) {
                return Err(malformed());
            }
            symbols.push(Symbol { word: leading_word(input.take(len.into())?), len });
        }
        Ok(Self::new(&symbols))
    }
}

/// A code, and how many bytes of text it stands for.
#[derive(Clone, Copy)]
#[repr(align(2))]
struct Match {
    code: u8,
    len: u8,
}

#[derive(Clone, Copy)]
struct LongSymbol {
    /// Its bytes, moved to the top of the word.
    word: u64,
    /// How far they were moved, in bits.
    shift: u8,
    found: Match,
}

/// Finds the symbol that some text starts with, in two look-ups and no loop.
struct Matcher {
    by_byte: [Match; 256],
    /// By the next two bytes: the symbol of both, or else what `by_byte` has for the first.
    by_pair: Vec<Match>,
    long: Box<[LongSymbol; HASH_SLOTS]>,
}

impl Matcher {
    fn new(symbols: impl Iterator<Item = Symbol>) -> Self {
        let escape = Match { code: ESCAPE, len: 1 };
        let coded = symbols.zip(0..ESCAPE).map(|(it, code)| (it.word, Match { code, len: it.len }));
        let coded: Vec<(u64, Match)> = coded.collect();
        let mut by_byte = [escape; 256];
        for &(word, found) in coded.iter().filter(|(_, found)| found.len == 1) {
            by_byte[word as usize] = found;
        }
        let mut by_pair = by_byte.repeat(256);
        // No text matches an empty slot, since no word ends in 1 once it has been moved.
        let mut long = Box::new([LongSymbol { word: 1, shift: 8, found: escape }; HASH_SLOTS]);
        for (word, found) in coded {
            match found.len {
                1 => {}
                2 => by_pair[word as usize] = found,
                len => {
                    let shift = 64 - 8 * len;
                    long[hash_slot(word)] = LongSymbol { word: word << shift, shift, found };
                }
            }
        }
        Self { by_byte, by_pair, long }
    }

    /// The match at the start of eight bytes.
    #[inline(always)]
    fn of_word(&self, word: u64) -> Match {
        let long = self.long[hash_slot(word)];
        let short = self.by_pair[usize::from(word as u16)];
        let is_long = word.wrapping_shl(long.shift.into()) == long.word;
        // Text is unpredictable, so a branch here would often be guessed wrong.
        std::hint::select_unpredictable(is_long, long.found, short)
    }

    /// The match at the start of `text`, which is not empty.
    #[inline(always)]
    fn longest(&self, text: &[u8]) -> Match {
        let found = self.of_word(leading_word(text));
        // Near the end, a symbol may have matched the zeros that the word was filled up with.
        if usize::from(found.len) <= text.len() {
            found
        } else {
            self.by_byte[usize::from(text[0])]
        }
    }

    fn compress(&self, mut text: &[u8], out: &mut Vec<u8>) {
        while let [first, ..] = *text {
            let found = self.longest(text);
            out.push(found.code);
            if found.code == ESCAPE {
                out.push(first);
            }
            text = &text[usize::from(found.len)..];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_like_the_sample_shrinks_and_any_other_comes_back() {
        let sentence = |n: usize| {
            let words = ["shelf\0\0", "book", "étagère", "書棚", "of", "the", "catalogue"];
            (0..40).map(|at| words[(at * at + n * at + n) % 7]).collect::<Vec<_>>().join(" ")
        };
        let sample: Vec<String> = (0..30).map(sentence).collect();
        let trained = Symbols::train(&sample.iter().map(String::as_bytes).collect::<Vec<_>>());
        let stored = Symbols::from_bytes(&trained.to_bytes()).unwrap();
        let compressed_len = |text: &[u8]| {
            let mut codes = Vec::new();
            let mut expanded = Vec::new();
            trained.compress(text, &mut codes);
            stored.expand(&codes, &mut expanded).unwrap();
            assert_eq!(expanded, text);
            codes.len()
        };
        let similar = sentence(99);
        assert!(compressed_len(similar.as_bytes()) < similar.len() / 3);
        (0..40).for_each(|len| _ = compressed_len(&similar.as_bytes()[..len]));
        compressed_len(b"shelf");
        compressed_len(&Vec::from_iter(0..=255).repeat(20));
    }
}
