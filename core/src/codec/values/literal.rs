//! One cell as a literal.
//!
//! A cell that does not suit its column's datatype keeps its *natural* one: `xsd:integer`,
//! `xsd:double`, `xsd:string` or `xsd:hexBinary`. So no value is lost, and none is passed off as
//! a number or a date that it is not.

use std::fmt::Write;

use oxrdf::NamedNodeRef;
use oxrdf::vocab::xsd;
use oxsdatatypes::{Date, DateTime, DayTimeDuration, Time};

use super::datum::{Datum, Domain, Holds, spell};
use crate::codec::{Class, Node, TermKind, integer_bounds};
use crate::storage::Value;
use crate::storage::join::Comparison;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LiteralCodec {
    form: Form,
    domain: Domain,
}

#[derive(Clone, Debug, PartialEq)]
enum Form {
    /// With the type of what may be written.
    Natural(Holds),
    Boolean,
    Decimal,
    /// A date, a time or both, with the datatype of what may be written.
    Moment(NamedNodeRef<'static>),
    /// The cell's plain spelling with any other datatype.
    Typed(String),
    Tagged(String),
}

fn natural_datatype(holds: Holds) -> NamedNodeRef<'static> {
    match holds {
        Holds::Integer => xsd::INTEGER,
        Holds::Real => xsd::DOUBLE,
        Holds::Text | Holds::Any => xsd::STRING,
        Holds::Blob => xsd::HEX_BINARY,
    }
}

fn datatype_of(node: Node<'_>) -> &str {
    match node.kind {
        TermKind::String => xsd::STRING.as_str(),
        TermKind::Typed => node.tag,
        TermKind::Iri | TermKind::Blank | TermKind::LangString | TermKind::Reference => "",
    }
}

fn is_integer(node: Node<'_>) -> bool {
    let name = datatype_of(node).strip_prefix("http://www.w3.org/2001/XMLSchema#");
    name.and_then(integer_bounds).is_some()
}

/// Appends a decimal with a digit on each side of its point, and no other zero at either end.
fn spell_decimal(given: &str, text: &mut String) -> Option<()> {
    let digits = given.strip_prefix(['-', '+']).unwrap_or(given);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let mut all = whole.bytes().chain(fraction.bytes()).peekable();
    all.peek()?;
    all.all(|byte| byte.is_ascii_digit()).then_some(())?;
    let parts = [whole.trim_start_matches('0'), fraction.trim_end_matches('0')];
    let sign = if given.starts_with('-') && parts != ["", ""] { "-" } else { "" };
    let [whole, fraction] = parts.map(|part| if part.is_empty() { "0" } else { part });
    write!(text, "{sign}{whole}.{fraction}").ok()
}

/// Appends a date or time as XML Schema spells it, and gives its datatype. SQL has a space for the
/// `T`, and may leave out the minutes of a time zone.
fn spell_moment(given: &str, text: &mut String) -> Option<NamedNodeRef<'static>> {
    let bytes = given.as_bytes();
    text.push_str(given);
    // Years of four digits sort as their text does, which `bounds` relies on.
    let has_date = bytes.get(4) == Some(&b'-') && bytes[0] != b'-';
    if has_date && !matches!(bytes.get(10), Some(b' ' | b'T')) {
        return text.parse::<Date>().ok().map(|_| xsd::DATE);
    }
    if matches!(bytes, [.., b'+' | b'-', _, _]) {
        text.push_str(":00");
    }
    if !has_date {
        return text.parse::<Time>().ok().map(|_| xsd::TIME);
    }
    text.replace_range(10..11, "T");
    text.parse::<DateTime>().ok().map(|_| xsd::DATE_TIME)
}

impl LiteralCodec {
    pub(crate) fn tagged(language: &str, domain: Domain) -> Self {
        Self { form: Form::Tagged(language.to_ascii_lowercase()), domain }
    }

    /// With no datatype, each cell has its natural one.
    pub(crate) fn typed(datatype: Option<NamedNodeRef<'_>>, domain: Domain) -> Self {
        let Some(datatype) = datatype else {
            return Self { form: Form::Natural(domain.holds), domain };
        };
        let is_natural = |&holds: &Holds| {
            natural_datatype(holds) == datatype && [holds, Holds::Any].contains(&domain.holds)
        };
        let moment = [xsd::DATE, xsd::DATE_TIME, xsd::TIME].into_iter().find(|&it| it == datatype);
        let form = match (Holds::TYPES.into_iter().find(is_natural), moment) {
            (Some(holds), _) => Form::Natural(holds),
            (_, Some(moment)) => Form::Moment(moment),
            _ if datatype == xsd::BOOLEAN && domain.holds != Holds::Text => Form::Boolean,
            _ if datatype == xsd::DECIMAL => Form::Decimal,
            _ => Form::Typed(datatype.as_str().to_owned()),
        };
        Self { form, domain }
    }

    /// The datatype of a column's own cells, if they have just one.
    pub(crate) fn natural(holds: Holds) -> Option<NamedNodeRef<'static>> {
        (holds != Holds::Any).then(|| natural_datatype(holds))
    }

    #[inline]
    /// The literal of a cell, unless that is null. `text` is scratch space for its spelling.
    pub(super) fn node<'a>(&'a self, cell: Value<'a>, text: &'a mut String) -> Option<Node<'a>> {
        text.clear();
        // A cell of another type than its column's does not get the column's datatype or language.
        let is_own = self.domain.holds.suits(cell);
        let special = match (&self.form, cell) {
            (_, Value::Null) => return None,
            (Form::Natural(_), Value::Text(value)) => return Some(Node::string(value)),
            (Form::Tagged(language), _) if is_own => {
                spell(cell, text);
                return Some(Node::tagged(text, language));
            }
            (Form::Typed(datatype), _) if is_own => {
                spell(cell, text);
                return Some(Node::typed(text, datatype));
            }
            (Form::Boolean, Value::Integer(bit @ 0..=1)) => {
                write!(text, "{}", bit == 1).ok().map(|()| xsd::BOOLEAN)
            }
            (Form::Decimal, Value::Integer(integer)) => {
                write!(text, "{integer}.0").ok().map(|()| xsd::DECIMAL)
            }
            (Form::Decimal, Value::Real(real)) if real.is_finite() => {
                let point = if real.fract() == 0.0 { ".0" } else { "" };
                write!(text, "{}{point}", real + 0.0).ok().map(|()| xsd::DECIMAL)
            }
            (Form::Decimal, Value::Text(value)) if self.domain.holds == Holds::Text => {
                spell_decimal(value, text).map(|()| xsd::DECIMAL)
            }
            (Form::Moment(_), Value::Text(value)) => spell_moment(value, text),
            _ => None,
        };
        let datatype = special.unwrap_or_else(|| {
            text.clear();
            spell(cell, text);
            natural_datatype(Holds::of(cell))
        });
        Some(Node::typed(text, datatype.as_str()))
    }

    /// The cells whose literal is exactly `node`. It proposes each value that the text could spell,
    /// and keeps those that read back as it.
    pub(super) fn cells(&self, node: Node<'_>) -> impl Iterator<Item = Datum> {
        let text = node.text;
        let mut cells =
            Vec::from_iter(Holds::TYPES.iter().filter_map(|&it| Datum::parse(it, text)));
        match self.form {
            Form::Boolean if cells.len() == 1 => {
                cells.push(Datum::Integer((text == "true").into()))
            }
            Form::Decimal => cells
                .extend(text.strip_suffix(".0").and_then(|it| Datum::parse(Holds::Integer, it))),
            Form::Moment(_) => {
                let zones = [Some(text), text.strip_suffix(":00")].into_iter().flatten();
                let spellings = zones.flat_map(|it| [it.to_owned(), it.replacen('T', " ", 1)]);
                for cell in spellings.map(Datum::Text) {
                    if !cells.contains(&cell) {
                        cells.push(cell);
                    }
                }
            }
            _ => {}
        }
        cells.retain(|cell| {
            self.domain.admits(cell) && self.node(cell.value(), &mut String::new()) == Some(node)
        });
        cells.into_iter()
    }

    /// The cell to store for a literal of the right type. Unlike [`cells`](Self::cells) it takes any
    /// spelling of the value, so the literal may read back as another term.
    pub(super) fn cell_to_write(&self, node: Node<'_>) -> Option<Datum> {
        let datatype = datatype_of(node);
        let holds = self.domain.holds;
        let mut text = String::new();
        let is_exact = is_integer(node) || datatype == xsd::DECIMAL.as_str();
        // Only a well-formed number or truth has a value.
        let value = Class::of(node).1;
        let natural = |wanted: Holds| match wanted {
            Holds::Integer if is_integer(node) => value.and(Datum::parse(wanted, node.text)),
            Holds::Real
                if is_exact || [xsd::DOUBLE, xsd::FLOAT].iter().any(|it| *it == datatype) =>
            {
                value.and(Datum::parse(wanted, node.text))
            }
            Holds::Text | Holds::Blob if natural_datatype(wanted) == datatype => {
                Datum::parse(wanted, node.text)
            }
            _ => None,
        };
        let cell = match &self.form {
            Form::Natural(Holds::Any) => Holds::TYPES.into_iter().find_map(natural),
            Form::Natural(wanted) => natural(*wanted),
            Form::Boolean if datatype == xsd::BOOLEAN.as_str() => {
                Some(Datum::Integer(value? as i64))
            }
            Form::Decimal if is_exact => {
                spell_decimal(node.text, &mut text)?;
                let mut cells = self.cells(Node::typed(&text, xsd::DECIMAL.as_str()));
                cells.find(|cell| holds.suits(cell.value()))
            }
            Form::Moment(wanted) if *wanted == datatype => {
                let is_valid = spell_moment(node.text, &mut text) == Some(*wanted);
                (is_valid && text == node.text).then(|| Datum::Text(text.replacen('T', " ", 1)))
            }
            Form::Typed(own) if own == datatype => {
                self.cells(node).find(|it| holds.suits(it.value()))
            }
            Form::Tagged(own) if node == Node::tagged(node.text, own) => self.cells(node).next(),
            _ => None,
        };
        cell.filter(|cell| self.domain.admits(cell))
    }

    /// A decimal that is kept as text may end in any number of zeros.
    pub(super) fn can_list(&self) -> bool {
        !(self.form == Form::Decimal && self.domain.holds == Holds::Text)
    }

    /// Whether no two cells have the same literal. In a column for any type, `5` and `'5'` may.
    pub(super) fn is_one_to_one(&self) -> bool {
        let has_one_type = self.domain.holds != Holds::Any;
        match &self.form {
            Form::Natural(_) | Form::Boolean => true,
            Form::Decimal | Form::Moment(_) => false,
            Form::Tagged(_) => has_one_type,
            Form::Typed(own) => {
                has_one_type && Holds::TYPES.iter().all(|&it| natural_datatype(it) != own.as_str())
            }
        }
    }

    /// Tests that SQL finds true of every cell whose literal stands in a relation to `constant` in
    /// SPARQL. They may be true of other cells too.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn bounds(
        &self,
        comparison: Comparison,
        constant: Node<'_>,
        is_collated: bool,
    ) -> Vec<(Comparison, Datum)> {
        let (class, number) = Class::of(constant);
        // Past this, SPARQL rounds an integer that it compares with a double, and SQL does not.
        let number = number.filter(|number| class == Class::Number && number.abs() < 1e15);
        let is_plain = matches!(self.form, Form::Natural(_) | Form::Decimal);
        let bound = match (self.domain.holds, number) {
            _ if matches!(self.form, Form::Moment(_)) => return self.days(comparison, constant),
            // Values of different types are unequal in SPARQL, and SQL may convert one to the other.
            _ if comparison == Comparison::NotEqual && self.domain.is_flexible => None,
            (Holds::Integer, Some(number)) if is_plain && number.fract() == 0.0 => {
                Some(Datum::Integer(number as i64))
            }
            (Holds::Real, Some(number)) if is_plain => Some(Datum::Real(number)),
            (Holds::Text, _) if class == Class::String && matches!(self.form, Form::Natural(_)) => {
                let is_sound = !is_collated || comparison == Comparison::Equal;
                is_sound.then(|| Datum::Text(constant.text.to_owned()))
            }
            _ => None,
        };
        Vec::from_iter(bound.map(|bound| (comparison, bound)))
    }

    /// Only the day is spelled in one way, and time zones may move that by two.
    fn days(&self, comparison: Comparison, constant: Node<'_>) -> Vec<(Comparison, Datum)> {
        let is_dated =
            matches!(Class::of(constant).0, Class::Instant | Class::LocalTime | Class::Day);
        let day = |shift: &str| {
            let day: Date = constant.text.get(..10)?.parse().ok()?;
            let day = day.checked_add_day_time_duration(shift.parse::<DayTimeDuration>().ok()?)?;
            let cell = Datum::Text(day.to_string());
            (is_dated && (1..10_000).contains(&day.year()) && self.domain.admits(&cell))
                .then_some(cell)
        };
        let least = (Comparison::GreaterOrEqual, "-P3D");
        let greatest = (Comparison::Less, "P4D");
        let sides = match comparison {
            Comparison::Equal => vec![least, greatest],
            Comparison::Greater | Comparison::GreaterOrEqual => vec![least],
            Comparison::Less | Comparison::LessOrEqual => vec![greatest],
            Comparison::NotEqual => Vec::new(),
        };
        sides
            .into_iter()
            .filter_map(|(comparison, shift)| Some((comparison, day(shift)?)))
            .collect()
    }

    pub(super) fn expected(&self) -> String {
        let datatype = match &self.form {
            Form::Natural(Holds::Any) => return "a string, a number or hexadecimal bytes".into(),
            Form::Tagged(language) => return format!("text in the language {language}"),
            Form::Natural(holds) => natural_datatype(*holds).as_str(),
            Form::Boolean => xsd::BOOLEAN.as_str(),
            Form::Decimal => xsd::DECIMAL.as_str(),
            Form::Moment(datatype) => datatype.as_str(),
            Form::Typed(datatype) => datatype,
        };
        format!("a <{datatype}> that it can hold exactly")
    }
}
