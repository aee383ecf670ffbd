//! Constant arguments with which a built-in function fails whatever the data.

use oxilangtag::LanguageTag;

use crate::ErrorKind;
use crate::codec::{Node, TermKind};
use crate::error::excerpt;
use crate::sparql::algebra::{Builder, Expression, Function};
use crate::sparql::value::{self, RegexArgument};

/// Checks the constant arguments of a call. The error is the message of a diagnostic.
pub(super) fn check(expression: &Expression, query: &Builder<'_>) -> Result<(), String> {
    let Expression::Call(function, arguments) = expression else { return Ok(()) };
    let second = constant(arguments.get(1), query);
    match function {
        Function::Regex => check_pattern(arguments.get(1), None, arguments.get(2), query),
        Function::Replace => {
            check_pattern(arguments.get(1), arguments.get(2), arguments.get(3), query)
        }
        Function::StrLang => second.map_or(Ok(()), check_language),
        Function::StrDt => second.map_or(Ok(()), check_datatype),
        _ => Ok(()),
    }
}

fn constant<'a>(argument: Option<&Expression>, query: &'a Builder<'_>) -> Option<Node<'a>> {
    let &Expression::Constant(constant) = argument? else { return None };
    Some(query.node(constant))
}

fn check_language(tag: Node<'_>) -> Result<(), String> {
    if tag.kind == TermKind::String && LanguageTag::parse(tag.text).is_ok() {
        return Ok(());
    }
    let shown = excerpt(&tag.to_string());
    Err(format!("STRLANG takes a language tag such as \"en-GB\", and {shown} is none"))
}

fn check_datatype(datatype: Node<'_>) -> Result<(), String> {
    if datatype.kind == TermKind::Iri {
        return Ok(());
    }
    let shown = excerpt(&datatype.to_string());
    Err(format!("STRDT takes the IRI of a datatype, and {shown} is a literal"))
}

/// Checks those arguments of `REGEX` or `REPLACE` that are constants. The run checks the others.
fn check_pattern(
    pattern: Option<&Expression>,
    replacement: Option<&Expression>,
    flags: Option<&Expression>,
    query: &Builder<'_>,
) -> Result<(), String> {
    let text = |argument, role: RegexArgument| match constant(argument, query) {
        Some(node) if node.kind != TermKind::String => Err(role.refuse(node).to_string()),
        node => Ok(node.map(|node| node.text)),
    };
    let source = text(pattern, RegexArgument::Pattern)?;
    let replacement = text(replacement, RegexArgument::Replacement)?;
    let letters = match (flags, text(flags, RegexArgument::Flags)?) {
        (None, _) => "",
        (_, Some(letters)) => letters,
        // Computed flags might include `q`, under which any text is valid.
        (Some(_), None) => return Ok(()),
    };
    match value::check_pattern(source.unwrap_or_default(), letters, replacement) {
        // A valid pattern that is too large needs no diagnostic, since it makes the run fail.
        Err(error) if error.kind() == ErrorKind::Invalid => Err(error.to_string()),
        _ => Ok(()),
    }
}
