//! Operators (17.3), functions (17.4) and the order of terms (15.1). `None` is a type error.
//!
//! There are only enough of them to give a planner every sort of expression. The tests beside the
//! engine's own functions are what covers those.

use std::cmp::Ordering;
use std::rc::Rc;

use oxsdatatypes::Decimal;

use super::{Evaluator, Term};

pub(super) fn integer(value: usize) -> Term {
    Term::Integer(value.to_string().into())
}

pub(super) fn string(text: &str) -> Term {
    Term::String(text.into())
}

fn number(term: &Term) -> Option<Decimal> {
    let (Term::Integer(text) | Term::Decimal(text)) = term else { return None };
    text.parse().ok()
}

/// The text of a string, and its language if it has one.
fn stringy(term: &Term) -> Option<(&str, Option<&Rc<str>>)> {
    if let Term::Text(text, language) = term {
        return Some((text, Some(language)));
    }
    if let Term::String(text) = term { Some((text, None)) } else { None }
}

fn in_language(text: &str, language: Option<&Rc<str>>) -> Term {
    language.map_or(string(text), |language| Term::Text(text.into(), language.clone()))
}

pub(super) fn effective_boolean(term: &Term) -> Option<bool> {
    match term {
        Term::Boolean(truth) => Some(*truth),
        Term::Integer(_) | Term::Decimal(_) => Some(number(term)? != Decimal::from(0)),
        Term::String(text) | Term::Text(text, _) => Some(!text.is_empty()),
        Term::Blank(_) | Term::Iri(_) | Term::Date(_) => None,
    }
}

/// By the manual, values of different types are unequal, and that is no error.
pub(super) fn equals(left: &Term, right: &Term) -> bool {
    left == right || compare(left, right) == Some(Ordering::Equal)
}

/// By the manual, dates compare too, and so do strings of one language.
fn compare(left: &Term, right: &Term) -> Option<Ordering> {
    match (left, right) {
        (Term::Boolean(left), Term::Boolean(right)) => Some(left.cmp(right)),
        (Term::String(left), Term::String(right)) | (Term::Date(left), Term::Date(right)) => {
            Some(left.cmp(right))
        }
        (Term::Text(left, own), Term::Text(right, other)) => {
            (own == other).then(|| left.cmp(right))
        }
        (left, right) => Some(number(left)?.cmp(&number(right)?)),
    }
}

/// The manual's order of the sorts of term.
fn rank(term: &Term) -> u8 {
    match term {
        Term::Blank(_) => 0,
        Term::Iri(_) => 1,
        Term::Integer(_) | Term::Decimal(_) => 2,
        Term::Boolean(_) => 3,
        Term::Date(_) => 4,
        Term::String(_) | Term::Text(..) => 5,
    }
}

impl Evaluator<'_> {
    /// The order of `ORDER BY`.
    pub(super) fn order(&self, left: &Option<Term>, right: &Option<Term>) -> Ordering {
        let (Some(left), Some(right)) = (left, right) else {
            return left.is_some().cmp(&right.is_some());
        };
        if rank(left) != rank(right) {
            return rank(left).cmp(&rank(right));
        }
        // Blank nodes have no order, and neither have two UUIDs.
        let is_open = matches!(left, Term::Blank(_)) || left.is_made_up() && right.is_made_up();
        if is_open && left != right {
            self.give_up();
        }
        match (stringy(left), stringy(right)) {
            (Some(left), Some(right)) => left.cmp(&right),
            _ => compare(left, right).unwrap_or_else(|| left.cmp(right)),
        }
    }

    pub(super) fn operator(&self, left: &Term, operator: &str, right: &Term) -> Option<Term> {
        Some(Term::Boolean(match operator {
            "=" => equals(left, right),
            "!=" => !equals(left, right),
            "<" => compare(left, right)?.is_lt(),
            "<=" => compare(left, right)?.is_le(),
            ">" => compare(left, right)?.is_gt(),
            ">=" => compare(left, right)?.is_ge(),
            _ => return self.arithmetic(left, operator, right),
        }))
    }

    pub(super) fn arithmetic(&self, left: &Term, operator: &str, right: &Term) -> Option<Term> {
        if matches!((left, operator, right), (Term::Date(_), "-", Term::Date(_))) {
            // There is no term here for a duration.
            self.give_up();
        }
        let [x, y] = [number(left)?, number(right)?];
        let result = match operator {
            "+" => x.checked_add(y),
            "-" => x.checked_sub(y),
            "*" => x.checked_mul(y),
            "/" if y == Decimal::from(0) => return None,
            "/" => x.checked_div(y),
            _ => unimplemented!("the operator {operator}"),
        };
        // How many digits a decimal keeps is left to each implementation.
        let text = result.map(|result| result.to_string()).filter(|text| text.len() < 12);
        let Some(text) = text else {
            self.give_up();
            return None;
        };
        let is_whole =
            matches!((left, right), (Term::Integer(_), Term::Integer(_))) && operator != "/";
        Some(if is_whole { Term::Integer(text.into()) } else { Term::Decimal(text.into()) })
    }

    /// What `STR` gives.
    pub(super) fn text(&self, term: &Term) -> Option<Rc<str>> {
        match term {
            Term::Blank(_) => None,
            Term::Boolean(truth) => Some(truth.to_string().into()),
            Term::Iri(text)
            | Term::Integer(text)
            | Term::Decimal(text)
            | Term::Date(text)
            | Term::String(text)
            | Term::Text(text, _) => {
                if term.is_made_up() {
                    self.give_up();
                }
                Some(text.clone())
            }
        }
    }

    pub(super) fn function(&self, name: &str, arguments: &[Term]) -> Option<Term> {
        Some(match (name, arguments) {
            ("BNODE", []) => self.new_blank_node(),
            ("UUID", []) => Term::Iri(format!("urn:uuid:{}", self.next_number()).into()),
            ("-", [term]) => self.arithmetic(&integer(0), "-", term)?,
            ("isIRI", [term]) => Term::Boolean(matches!(term, Term::Iri(_))),
            ("isBlank", [term]) => Term::Boolean(matches!(term, Term::Blank(_))),
            ("isLiteral", [term]) => Term::Boolean(term.is_literal()),
            ("isNumeric", [term]) => Term::Boolean(number(term).is_some()),
            ("sameTerm", [left, right]) => Term::Boolean(left == right),
            ("STR", [term]) => Term::String(self.text(term)?),
            ("LANG", [term]) if !term.is_literal() => return None,
            ("LANG", [term]) => string(stringy(term).and_then(|it| it.1).map_or("", |it| it)),
            ("STRLEN", [term]) => integer(stringy(term)?.0.chars().count()),
            ("UCASE", [term]) => {
                let (text, language) = stringy(term)?;
                in_language(&text.to_uppercase(), language)
            }
            ("CONCAT", [left, right]) => {
                let [(start, own), (end, other)] = [stringy(left)?, stringy(right)?];
                in_language(&[start, end].concat(), own.filter(|_| own == other))
            }
            ("CONTAINS", [whole, part]) => {
                let [(whole, own), (part, other)] = [stringy(whole)?, stringy(part)?];
                (other.is_none() || own == other).then(|| Term::Boolean(whole.contains(part)))?
            }
            _ => unimplemented!("the function {name}"),
        })
    }

    pub(super) fn new_blank_node(&self) -> Term {
        Term::Blank(format!("new{}", self.next_number()).into())
    }
}
