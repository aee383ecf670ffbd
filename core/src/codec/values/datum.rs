//! An application's values, and their plain spellings.

use std::fmt::Write;

use crate::storage::{ColumnType, Value};

/// A [`Value`] that owns its content.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Datum {
    #[default]
    Null,
    Integer(i64),
    Real(f64),
    Text(String),
    Blob(Vec<u8>),
}

/// The type of the values that a column is meant for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Holds {
    Integer,
    Real,
    Text,
    Blob,
    Any,
}

/// The values that a column can have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Domain {
    pub(crate) holds: Holds,
    /// Whether it can have those that it is not meant for.
    pub(crate) is_flexible: bool,
}

impl Datum {
    pub(crate) fn value(&self) -> Value<'_> {
        match self {
            Self::Null => Value::Null,
            Self::Integer(integer) => Value::Integer(*integer),
            Self::Real(real) => Value::Real(*real),
            Self::Text(text) => Value::Text(text),
            Self::Blob(blob) => Value::Blob(blob),
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub(crate) fn column_type(&self) -> Option<ColumnType> {
        match self {
            Self::Null => None,
            Self::Integer(_) => Some(ColumnType::Integer),
            Self::Real(_) => Some(ColumnType::Real),
            Self::Text(_) => Some(ColumnType::Text),
            Self::Blob(_) => Some(ColumnType::Blob),
        }
    }

    /// The value of a type that `text` spells, in any way.
    pub(super) fn parse(holds: Holds, text: &str) -> Option<Self> {
        match holds {
            Holds::Integer => text.parse().ok().map(Self::Integer),
            Holds::Real => text.parse().ok().filter(|real: &f64| !real.is_nan()).map(Self::Real),
            Holds::Text | Holds::Any => Some(Self::Text(text.to_owned())),
            Holds::Blob => {
                let (pairs, []) = text.as_bytes().as_chunks() else { return None };
                pairs.iter().map(hex_byte).collect::<Option<_>>().map(Self::Blob)
            }
        }
    }
}

impl From<Value<'_>> for Datum {
    fn from(value: Value<'_>) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Integer(integer) => Self::Integer(integer),
            Value::Real(real) => Self::Real(real),
            Value::Text(text) => Self::Text(text.to_owned()),
            Value::Blob(blob) => Self::Blob(blob.to_owned()),
        }
    }
}

impl Holds {
    pub(super) const TYPES: [Self; 4] = [Self::Integer, Self::Real, Self::Text, Self::Blob];

    pub(super) fn of(value: Value<'_>) -> Self {
        match value {
            Value::Integer(_) => Self::Integer,
            Value::Real(_) => Self::Real,
            Value::Text(_) => Self::Text,
            Value::Blob(_) => Self::Blob,
            Value::Null => Self::Any,
        }
    }

    pub(crate) fn suits(self, value: Value<'_>) -> bool {
        self == Self::Any || value.is_null() || self == Self::of(value)
    }
}

impl Domain {
    pub(super) fn admits(self, cell: &Datum) -> bool {
        self.is_flexible || self.holds.suits(cell.value())
    }
}

pub(super) fn hex_byte(&[high, low]: &[u8; 2]) -> Option<u8> {
    Some((char::from(high).to_digit(16)? << 4 | char::from(low).to_digit(16)?) as u8)
}

/// Appends a value as XML Schema spells an integer, a double, a string or binary data.
pub(super) fn spell(value: Value<'_>, text: &mut String) {
    match value {
        Value::Null => {}
        Value::Integer(integer) => _ = write!(text, "{integer}"),
        Value::Real(f64::INFINITY) => text.push_str("INF"),
        Value::Real(f64::NEG_INFINITY) => text.push_str("-INF"),
        Value::Real(real) => {
            let start = text.len();
            // An engine takes -0 for 0, so the two must be one term.
            _ = write!(text, "{:E}", real + 0.0);
            if let Some(at) = text[start..].find('E').filter(|_| !text[start..].contains('.')) {
                text.insert_str(start + at, ".0");
            }
        }
        Value::Text(value) => text.push_str(value),
        Value::Blob(blob) => blob.iter().for_each(|byte| _ = write!(text, "{byte:02X}")),
    }
}
