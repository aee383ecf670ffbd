//! The cells of an application's own tables as terms.
//!
//! Those cells are whatever the application put there, so every cell has a term, also one of
//! another type than its column's. That direction is the definition. The way back proposes the
//! cells that a term might have come from, and keeps those that do give it.

mod datum;
mod literal;
mod template;

pub(crate) use datum::{Datum, Domain, Holds};
pub(crate) use literal::LiteralCodec;
pub(crate) use template::{Template, percent_encoded};

use super::Node;
use crate::storage::Value;

/// How some cells of a row stand for one term.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum ValueCodec {
    Literal(LiteralCodec),
    Resource(Template),
}

impl ValueCodec {
    /// The term of some cells, unless a null leaves them without one.
    #[inline]
    pub(crate) fn node<'a, 'v: 'a>(
        &'a self,
        mut cells: impl Iterator<Item = Value<'v>>,
        text: &'a mut String,
    ) -> Option<Node<'a>> {
        match self {
            Self::Literal(literal) => literal.node(cells.next()?, text),
            Self::Resource(template) => template.node(cells, text),
        }
    }

    /// The cells that stand for `node`. They are all there are if it [can list](Self::can_list).
    pub(crate) fn cells(&self, node: Node<'_>) -> Vec<Vec<Datum>> {
        match self {
            Self::Literal(literal) => literal.cells(node).map(|cell| vec![cell]).collect(),
            Self::Resource(template) => {
                Vec::from_iter(template.cells(node).filter(|cells| template.admits(cells)))
            }
        }
    }

    /// The cells to write for `node`, if it is of the right type. They may spell it otherwise.
    pub(crate) fn cells_to_write(&self, node: Node<'_>) -> Option<Vec<Datum>> {
        match self {
            Self::Literal(literal) => literal.cell_to_write(node).map(|cell| vec![cell]),
            Self::Resource(_) => self.cells(node).pop(),
        }
    }

    pub(crate) fn is_literal(&self) -> bool {
        matches!(self, Self::Literal(_))
    }

    /// Whether the cells of any term can be listed, and so searched for.
    pub(crate) fn can_list(&self) -> bool {
        !matches!(self, Self::Literal(literal) if !literal.can_list())
    }

    /// Whether terms are equal just when their cells are equal and not null.
    #[cfg_attr(not(feature = "sparql"), allow(dead_code, reason = "only the planner asks"))]
    pub(crate) fn is_one_to_one(&self) -> bool {
        match self {
            Self::Literal(literal) => literal.is_one_to_one(),
            Self::Resource(template) => !template.names_nulls(),
        }
    }

    /// Whether some term might come from both.
    pub(crate) fn may_meet(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Literal(_), Self::Literal(_)) => true,
            (Self::Resource(a), Self::Resource(b)) => a.may_meet(b),
            _ => false,
        }
    }

    /// What it takes, for a message.
    pub(crate) fn expected(&self) -> String {
        match self {
            Self::Literal(literal) => literal.expected(),
            Self::Resource(template) => format!("a name like {template}"),
        }
    }
}

#[cfg(test)]
mod tests;
