//! XML Schema's sets of characters, written as the regex crates read them.

use regex_syntax::hir::{Class, ClassUnicode, Hir, HirKind};

use super::CompileError;

/// XML's NameStartChar, and what NameChar adds to it.
const NAME_START: &str = r":A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\x{10000}-\x{EFFFF}";
const NAME_REST: &str = r"\-.0-9\xB7\u0300-\u036F\u203F\u2040";

/// The set that an escape such as `\w` stands for, if it is one of those.
pub(super) fn escape(letter: char) -> Option<String> {
    Some(match letter {
        'd' => r"\d".to_owned(),
        'D' => r"\D".to_owned(),
        's' => r"[ \t\n\r]".to_owned(),
        'S' => r"[^ \t\n\r]".to_owned(),
        'w' => r"[^\p{P}\p{Z}\p{C}]".to_owned(),
        'W' => r"[\p{P}\p{Z}\p{C}]".to_owned(),
        'i' => format!("[{NAME_START}]"),
        'I' => format!("[^{NAME_START}]"),
        'c' => format!("[{NAME_START}{NAME_REST}]"),
        'C' => format!("[^{NAME_START}{NAME_REST}]"),
        _ => return None,
    })
}

/// The ranges of the Unicode block that a name such as `IsBasicLatin` stands for.
pub(super) fn block(name: &str) -> Option<String> {
    let plain = |name: &str| name.replace([' ', '-', '_'], "").to_ascii_lowercase();
    let wanted = plain(name.strip_prefix("Is")?);
    Some(match &*wanted {
        // XML Schema keeps the names that Unicode 3.1 had for these.
        "greek" => r"\u0370-\u03FF".to_owned(),
        "combiningmarksforsymbols" => r"\u20D0-\u20FF".to_owned(),
        "privateuse" => r"\uE000-\uF8FF\x{F0000}-\x{10FFFF}".to_owned(),
        // No text has a surrogate.
        "highsurrogates" | "highprivateusesurrogates" | "lowsurrogates" => r"\P{Any}".to_owned(),
        _ => {
            // A block starts at a multiple of 16.
            let starts = (0..=char::MAX.into()).step_by(16).filter_map(char::from_u32);
            let mut blocks = starts.filter_map(|start| {
                unicode_blocks::find_unicode_block(start)
                    .filter(|it| it.start() == u32::from(start))
            });
            let block = blocks.find(|block| plain(block.name()) == wanted)?;
            format!(r"\x{{{:X}}}-\x{{{:X}}}", block.start(), block.end())
        }
    })
}

/// What stands between square brackets.
#[derive(Default)]
pub(super) struct CharClass {
    pub(super) negated: bool,
    /// Single characters and ranges.
    pub(super) characters: String,
    /// Escapes such as `\w` and `\p{Lu}`.
    pub(super) sets: String,
    pub(super) subtracted: Option<Box<CharClass>>,
}

impl CharClass {
    pub(super) fn text(&self) -> String {
        let own =
            format!("[{}{}{}]", if self.negated { "^" } else { "" }, self.characters, self.sets);
        match &self.subtracted {
            Some(subtracted) => format!("[{own}--{}]", subtracted.text()),
            None => own,
        }
    }

    /// Its text under the `i` flag. In XPath that applies to characters and ranges, while `\p{Lu}`
    /// still matches only capitals. The crates have no syntax for this, so the members are listed.
    pub(super) fn text_ignoring_case(&self) -> Result<String, CompileError> {
        Ok(format!("(?-i:{})", Hir::class(Class::Unicode(self.members_ignoring_case()?))))
    }

    fn members_ignoring_case(&self) -> Result<ClassUnicode, CompileError> {
        let mut members = members_of(&self.characters)?;
        members.case_fold_simple();
        members.union(&members_of(&self.sets)?);
        if self.negated {
            members.negate();
        }
        if let Some(subtracted) = &self.subtracted {
            members.difference(&subtracted.members_ignoring_case()?);
        }
        Ok(members)
    }
}

fn members_of(items: &str) -> Result<ClassUnicode, CompileError> {
    if items.is_empty() {
        return Ok(ClassUnicode::empty());
    }
    Ok(match regex_syntax::parse(&format!("[{items}]"))?.into_kind() {
        HirKind::Class(Class::Unicode(members)) => members,
        // The parser simplifies a class of one character, and of none.
        HirKind::Literal(only) => {
            let only = String::from_utf8_lossy(&only.0);
            ClassUnicode::new(
                only.chars().map(|it| regex_syntax::hir::ClassUnicodeRange::new(it, it)),
            )
        }
        _ => ClassUnicode::empty(),
    })
}
