//! The functions that have a keyword, and how many arguments each takes.

use std::ops::RangeInclusive;

use crate::sparql::algebra::{Function, ScalarOperator};

pub(super) struct BuiltIn {
    /// In upper case.
    pub(super) name: &'static str,
    pub(super) arity: RangeInclusive<usize>,
    pub(super) callee: Callee,
}

pub(super) enum Callee {
    Function(Function),
    /// It looks like a function, but does not need the value of every argument.
    Operator(ScalarOperator),
}

const fn function(name: &'static str, arity: RangeInclusive<usize>, function: Function) -> BuiltIn {
    BuiltIn { name, arity, callee: Callee::Function(function) }
}

const fn operator(
    name: &'static str,
    arity: RangeInclusive<usize>,
    operator: ScalarOperator,
) -> BuiltIn {
    BuiltIn { name, arity, callee: Callee::Operator(operator) }
}

const ANY: RangeInclusive<usize> = 0..=usize::MAX;

pub(super) static BUILT_INS: &[BuiltIn] = &[
    operator("IF", 3..=3, ScalarOperator::If),
    operator("COALESCE", ANY, ScalarOperator::Coalesce),
    operator("SAMETERM", 2..=2, ScalarOperator::SameTerm),
    function("ISIRI", 1..=1, Function::IsIri),
    function("ISURI", 1..=1, Function::IsIri),
    function("ISBLANK", 1..=1, Function::IsBlank),
    function("ISLITERAL", 1..=1, Function::IsLiteral),
    function("ISNUMERIC", 1..=1, Function::IsNumeric),
    function("STR", 1..=1, Function::Str),
    function("LANG", 1..=1, Function::Lang),
    function("DATATYPE", 1..=1, Function::Datatype),
    function("IRI", 1..=1, Function::Iri),
    function("URI", 1..=1, Function::Iri),
    function("BNODE", 0..=1, Function::BNode),
    function("STRDT", 2..=2, Function::StrDt),
    function("STRLANG", 2..=2, Function::StrLang),
    function("UUID", 0..=0, Function::Uuid),
    function("STRUUID", 0..=0, Function::StrUuid),
    function("STRLEN", 1..=1, Function::StrLen),
    function("SUBSTR", 2..=3, Function::SubStr),
    function("UCASE", 1..=1, Function::UCase),
    function("LCASE", 1..=1, Function::LCase),
    function("STRSTARTS", 2..=2, Function::StrStarts),
    function("STRENDS", 2..=2, Function::StrEnds),
    function("CONTAINS", 2..=2, Function::Contains),
    function("STRBEFORE", 2..=2, Function::StrBefore),
    function("STRAFTER", 2..=2, Function::StrAfter),
    function("ENCODE_FOR_URI", 1..=1, Function::EncodeForUri),
    function("CONCAT", ANY, Function::Concat),
    function("LANGMATCHES", 2..=2, Function::LangMatches),
    function("REGEX", 2..=3, Function::Regex),
    function("REPLACE", 3..=4, Function::Replace),
    function("ABS", 1..=1, Function::Abs),
    function("ROUND", 1..=1, Function::Round),
    function("CEIL", 1..=1, Function::Ceil),
    function("FLOOR", 1..=1, Function::Floor),
    function("RAND", 0..=0, Function::Rand),
    function("NOW", 0..=0, Function::Now),
    function("YEAR", 1..=1, Function::Year),
    function("MONTH", 1..=1, Function::Month),
    function("DAY", 1..=1, Function::Day),
    function("HOURS", 1..=1, Function::Hours),
    function("MINUTES", 1..=1, Function::Minutes),
    function("SECONDS", 1..=1, Function::Seconds),
    function("TIMEZONE", 1..=1, Function::Timezone),
    function("TZ", 1..=1, Function::Tz),
    function("ADJUST", 2..=2, Function::Adjust),
    function("MD5", 1..=1, Function::Md5),
    function("SHA1", 1..=1, Function::Sha1),
    function("SHA256", 1..=1, Function::Sha256),
    function("SHA384", 1..=1, Function::Sha384),
    function("SHA512", 1..=1, Function::Sha512),
];

#[cfg(test)]
pub(crate) fn function_named(name: &str) -> Option<Function> {
    match &BUILT_INS.iter().find(|it| it.name.eq_ignore_ascii_case(name))?.callee {
        Callee::Function(function) => Some(function.clone()),
        Callee::Operator(_) => None,
    }
}
