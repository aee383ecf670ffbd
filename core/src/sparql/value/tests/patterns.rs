//! Regular expressions, beyond what the regex crates do by themselves.

use proptest::prelude::*;

use super::super::pattern::{CompiledRegex, Dialect};
use super::tables::check;
use crate::ErrorKind;

#[test]
fn valid_patterns_match() {
    check(
        r#"REGEX("Zoë", "^\\w{1,255}$") => true
        REGEX("Zoë!", "^\\w{1,255}$") => false
        REGEX("Zoë", "^\\w{1,5000}\\b") => true
        REGEX("ÉÈ李", "^[\\p{L}-[è]]{3,999}$") => true
        REGEX("ÉÈ李", "^[\\p{L}-[è]]{3,999}$", "i") => false
        REGEX("é", "\\p{IsBasicLatin}") => false
        REGEX("é", "^\\p{IsLatin-1Supplement}$") => true
        REGEX("ἀ", "\\p{IsGreek}") => false
        REGEX("ἀ", "\\p{IsGreekExtended}") => true
        REGEX("a李", "^[\\p{IsCJKUnifiedIdeographs}a-c]+$") => true
        REGEX("a", "[^\\P{IsBasicLatin}]") => true
        REGEX("a", "\\p{IsHighSurrogates}") => false
        REGEX("a", "\\p{IsNoSuchBlock}") => error
        REGEX("a", "\\p{Lu}", "i") => false
        REGEX("B", "[b\\p{Nd}]", "i") => true
        REGEX("B", "[^b\\d]", "i") => false
        REGEX("a", "^[\\d-[\\d]]?a$", "i") => true
        REGEX("-", "[\\d-x]") => true
        REGEX("^", "[a^]") => true
        REGEX("]", "[\\]]") => true
        REGEX("a", "\\p { Ll }", "x") => true
        REGEX("A", "\\x41") => true
        REGEX("A", "(?i)a") => true
        REGEX("abab", "^(a.)\\1$") => true
        REGEX("abac", "^(a.)\\1$") => false
        REGEX("Mum", "([md])[aeiou]\\1", "i") => true
        REGEX("b", "^(a)?b\\1$") => true
        REGEX("aa0", "^(a)\\10$") => true
        REGEX("xx", "^([a-z-[aeiou]])\\1$") => true
        REGEX("é é", "^(\\w{1,64}) \\1$") => true
        REGEX("a", "(a\\1)") => error
        REGEX("a", "\\1(a)") => error"#,
    );
}

#[test]
fn a_pattern_that_can_match_nothing_replaces() {
    check(
        r#"REPLACE("007", "^0*", "") => "7"
        REPLACE("abc", ".*", "x") => "x"
        REPLACE("", "a?", "x") => "x"
        REPLACE("aé", "", "-") => "-a-é-"
        REPLACE("a/b#c", "^(.*[/#])?(.*)$", "$2") => "c"
        REPLACE("bookkeeper", "(.)\\1", "$1") => "bokeper"
        REPLACE("Zoë Ødegård", "(\\w{1,255}) (\\w{1,255})", "$2, $1") => "Ødegård, Zoë""#,
    );
}

#[test]
fn a_final_newline_starts_no_line() {
    check(
        r#"REPLACE("a\nb\n", "^", "> ", "m") => "> a\n> b\n"
        REPLACE("a\n\nb", "^", "> ", "m") => "> a\n> \n> b"
        REPLACE("", "^", "> ", "m") => "> "
        REPLACE("a\nb\n", "^", "> ") => "> a\nb\n"
        REPLACE("a\nb\n", "$", ";", "m") => "a;\nb;\n"
        REPLACE("a\nb\n", "^(.*)$", "[$1]", "m") => "[a]\n[b]\n"
        REPLACE("aa\n", "^(a?)\\1", "-", "m") => "-\n"
        REPLACE("a\n", "^a|b*", "-", "m") => "-\n-"
        REGEX("a\nb\n", "^$", "m") => false
        REGEX("a\n\n", "^$", "m") => true
        REGEX("a\nb\n", "^b$", "m") => true"#,
    );
}

#[test]
fn flaws_are_told_apart() {
    let deep = format!("{}a{}", "(".repeat(1000), ")".repeat(1000));
    for (source, flags, replacement, kind, words) in [
        ("(a", "", None, ErrorKind::Invalid, "unclosed group"),
        (r"(a)\1(", "", None, ErrorKind::Invalid, "unclosed group"),
        ("[z-a]", "", None, ErrorKind::Invalid, "range"),
        ("[]", "", None, ErrorKind::Invalid, "nothing between"),
        ("a", "g", None, ErrorKind::Invalid, "'g'"),
        ("a", "", Some("$x"), ErrorKind::Invalid, "digit"),
        ("((a{999}){999}){999}", "", None, ErrorKind::Limit, "too large"),
        ("a{99999999999}", "", None, ErrorKind::Limit, "too large"),
        (&deep, "", None, ErrorKind::Limit, "too large"),
        (&r"\w".repeat(5000), "", None, ErrorKind::Limit, "too large"),
    ] {
        let pattern = CompiledRegex::new(Dialect::XPath, source, flags);
        let error =
            pattern.and_then(|it| it.replace("", replacement.unwrap_or_default())).unwrap_err();
        assert!(error.kind() == kind && error.to_string().contains(words), "{source}: {error:?}");
    }
}

#[test]
fn a_search_that_backs_up_without_end_is_stopped() {
    let pattern = CompiledRegex::new(Dialect::XPath, r"^(a|aa)+(a|aa)+\1\2[bc]", "").unwrap();
    assert_eq!(
        pattern.is_match(&format!("{}!b", "a".repeat(80))).unwrap_err().kind(),
        ErrorKind::Limit
    );
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(12))]

    /// The second branch matches none of the texts, and makes the automaton too large for Unicode.
    #[test]
    fn a_small_alphabet_changes_no_match(
        parts in prop::collection::vec(prop::sample::select(&[r"\w+", r"(\P{Ll})", "é", r"[^ß\d]", r"\b", ".", r"\p{IsCyrillic}*"][..]), 1..4),
        texts in prop::collection::vec("[aéÉßяЯ李٣ 𝔸𐐨·]{0,12}", 50),
    ) {
        let [plain, large] = ["", r"|\w{100}"].map(|more| CompiledRegex::new(Dialect::XPath, &(parts.concat() + more), "").unwrap());
        for text in texts {
            prop_assert_eq!(plain.replace(&text, "<$0|$1>").unwrap(), large.replace(&text, "<$0|$1>").unwrap());
        }
    }
}
