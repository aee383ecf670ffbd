//! Telling a comparison without spaces from an IRI.
//!
//! By the rule of the longest token, `FILTER(?o<3&&?o>1)` has the IRI `<3&&?o>`. But no legal
//! expression has an IRI straight after an operand, so there the `<` can be read as an operator
//! without changing the meaning of any legal text. The lexer decides this, and not the parser,
//! because the supposed IRI may hide brackets and variables that the parser looks ahead for.

use super::{Keyword, Symbol, Token, TokenKind};

/// Whether `iri`, which has the form of an IRI in angle brackets, starts with the operator `<` or
/// `<=`. `after` is the text that follows it, `tokens` are those before it, and `open` has the
/// numbers of the brackets among them that are still open.
pub(super) fn is_comparison(iri: &str, after: &str, tokens: &[Token], open: &[usize]) -> bool {
    if !tokens.last().is_some_and(|token| ends_operand(token.kind)) {
        return false;
    }
    if !is_in_expression(tokens, open) {
        return false;
    }
    // Only with one of these can a `>` follow a `<` in an expression. Without any, this is more
    // likely an IRI that lacks the comma before it, and the error should say so.
    let can_be_expression = iri.contains(['&', ',', '(', ')', '\'']);
    // The W3C's test `syn-bad-26` requires that `?x<?a&&?b>?y` is refused.
    let must_be_refused = iri.starts_with("<?") && after.starts_with('?');
    can_be_expression && !must_be_refused
}

fn ends_operand(kind: TokenKind) -> bool {
    matches!(
        kind,
        TokenKind::Variable
            | TokenKind::Iri
            | TokenKind::PrefixedName
            | TokenKind::String
            | TokenKind::LongString
            | TokenKind::Language
            | TokenKind::Integer
            | TokenKind::Decimal
            | TokenKind::Double
            | TokenKind::Keyword(Keyword::True | Keyword::False)
            | TokenKind::Symbol(Symbol::CloseParen | Symbol::CloseBrace)
    )
}

/// Whether the innermost open bracket is a `(` of an expression, and not one of a collection, a
/// path or a row of `VALUES`. Among nested `(`, the outermost decides.
fn is_in_expression(tokens: &[Token], open: &[usize]) -> bool {
    let is_paren = |&&opener: &&usize| tokens[opener].kind == Symbol::OpenParen.into();
    let parens = open.iter().rev().take_while(is_paren).count();
    let (enclosing, &[outermost, ..]) = open.split_at(open.len() - parens) else { return false };

    // Outside its pattern, a query or subquery has `(` only for expressions, and for the variables
    // of `VALUES`, among which no IRI may stand either.
    let is_subquery = |&brace: &usize| tokens[brace + 1].kind == Keyword::Select.into();
    if enclosing.last().is_none_or(is_subquery) {
        return true;
    }
    let mut before = tokens[..outermost].iter().rev().map(|token| token.kind);
    match before.next() {
        Some(TokenKind::Keyword(Keyword::Filter | Keyword::Bind) | TokenKind::BuiltIn(_)) => true,
        Some(TokenKind::Iri | TokenKind::PrefixedName) => {
            before.next() == Some(Keyword::Filter.into())
        }
        _ => false,
    }
}
