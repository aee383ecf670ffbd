//! Keeping automata small by matching over fewer characters.
//!
//! `\w` is some 800 ranges of code points, and `\w{1,255}` makes 255 copies of their automaton. But
//! that pattern tells only two kinds of character apart. So one character stands for each kind, the
//! pattern's classes are cut down to those, and a text is rewritten in them before it is searched.
//!
//! A stand-in has the length in UTF-8 of what it stands for, so a match has the same offsets in both
//! texts. ASCII stands for itself, so most texts need no rewriting.

use std::borrow::Cow;
use std::collections::BTreeSet;

use foldhash::HashMap;
use regex_syntax::hir::{
    Capture, Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Repetition,
};

/// Where the length in UTF-8 changes.
const LENGTHS: [char; 3] = ['\u{80}', '\u{800}', '\u{10000}'];
/// Bounds the time that sorting the characters into kinds takes.
const MAX_STEPS: usize = 20_000_000;

/// The first and last character of each range.
type Ranges = Vec<(char, char)>;

#[derive(Debug)]
pub(super) struct Alphabet {
    /// The first character of each run beyond ASCII, ascending. A run is of one kind.
    starts: Vec<char>,
    /// The stand-in for each run.
    stand_ins: Vec<char>,
}

impl Alphabet {
    /// `None` if the pattern makes too many distinctions.
    pub(super) fn of(pattern: &Hir) -> Option<Self> {
        // These sets keep characters of different lengths in UTF-8 apart.
        let mut sets = BTreeSet::from(LENGTHS.map(|start| vec![(start, char::MAX)]));
        collect_sets(pattern, &mut sets);
        // `\b` tells word characters from others, although it has no class.
        if pattern.properties().look_set().contains_word_unicode() {
            collect_sets(&regex_syntax::parse(r"\w").ok()?, &mut sets);
        }
        // A new run starts wherever a range starts, and just after one ends.
        let mut starts = BTreeSet::new();
        for &(first, last) in sets.iter().flatten() {
            starts.insert(first);
            starts.extend((last..=char::MAX).nth(1));
        }
        let starts: Vec<char> = starts.into_iter().filter(|start| !start.is_ascii()).collect();

        // Each set splits every kind in two: the runs that it has, and the others. The count of
        // steps serves as a number that no kind has yet.
        let mut kinds = vec![0; starts.len()];
        let mut steps = 0;
        for set in &sets {
            let mut split = HashMap::default();
            for &(first, last) in set {
                let from = starts.partition_point(|&start| start < first);
                let to = starts.partition_point(|&start| start <= last);
                for kind in &mut kinds[from..to] {
                    steps += 1;
                    *kind = *split.entry(*kind).or_insert(steps);
                }
            }
            if steps > MAX_STEPS {
                return None;
            }
        }
        // The first character of each kind stands in for it.
        let mut firsts = HashMap::default();
        let stand_in = |(kind, &start)| *firsts.entry(kind).or_insert(start);
        let stand_ins = kinds.into_iter().zip(&starts).map(stand_in).collect();
        Some(Self { starts, stand_ins })
    }

    /// The pattern with nothing but ASCII and stand-ins in its classes.
    pub(super) fn restrict(&self, pattern: &Hir) -> Hir {
        let singles = self.stand_ins.iter().map(|&it| ClassUnicodeRange::new(it, it));
        restrict(pattern, &ClassUnicode::new(singles.chain([ClassUnicodeRange::new('\0', '\x7F')])))
    }

    /// The text with each character replaced by its stand-in.
    pub(super) fn spell<'a>(&self, text: &'a str) -> Cow<'a, str> {
        if text.is_ascii() {
            return text.into();
        }
        let stand_in = |it: char| match self.starts.partition_point(|&start| start <= it) {
            0 => it,
            after => self.stand_ins[after - 1],
        };
        text.chars().map(stand_in).collect()
    }
}

/// Adds each set of characters that some part of the pattern accepts.
fn collect_sets(pattern: &Hir, sets: &mut BTreeSet<Ranges>) {
    match pattern.kind() {
        HirKind::Class(Class::Unicode(class)) => {
            sets.insert(class.iter().map(|range| (range.start(), range.end())).collect());
        }
        HirKind::Literal(literal) => {
            let text = String::from_utf8_lossy(&literal.0);
            sets.extend(text.chars().filter(|it| !it.is_ascii()).map(|it| vec![(it, it)]));
        }
        other => other.subs().iter().for_each(|part| collect_sets(part, sets)),
    }
}

fn restrict(pattern: &Hir, letters: &ClassUnicode) -> Hir {
    let each = |parts: &[Hir]| parts.iter().map(|part| restrict(part, letters)).collect();
    match pattern.kind() {
        HirKind::Class(Class::Unicode(class)) => {
            let mut class = class.clone();
            class.intersect(letters);
            Hir::class(Class::Unicode(class))
        }
        HirKind::Repetition(repetition) => Hir::repetition(Repetition {
            sub: Box::new(restrict(&repetition.sub, letters)),
            ..*repetition
        }),
        HirKind::Capture(group) => Hir::capture(Capture {
            index: group.index,
            name: group.name.clone(),
            sub: Box::new(restrict(&group.sub, letters)),
        }),
        HirKind::Concat(parts) => Hir::concat(each(parts)),
        HirKind::Alternation(parts) => Hir::alternation(each(parts)),
        HirKind::Empty | HirKind::Literal(_) | HirKind::Look(_) | HirKind::Class(_) => {
            pattern.clone()
        }
    }
}
