//! Just enough of Turtle's and TriG's tokens to tell punctuation from text.
//!
//! It takes one byte at a time and never fails, so it can go through a text that has errors.

/// Where in the text the next byte is.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Lexer {
    #[default]
    Between,
    /// After a backslash in a prefixed name.
    Escaped,
    Comment,
    Iri,
    /// After one or two quotes, which may yet become three.
    Opening {
        quote: u8,
        count: u8,
    },
    /// In a string with one quote at each end.
    Short {
        quote: u8,
        escaped: bool,
    },
    /// In a string with three quotes at each end, after `closing` quotes in a row.
    Long {
        quote: u8,
        escaped: bool,
        closing: u8,
    },
}

impl Lexer {
    /// Takes a byte, and says whether it lies outside all strings, IRIs and comments. A line break
    /// ends any token that cannot hold one, so a missing quote spoils one line.
    #[inline]
    pub(super) fn is_bare(&mut self, byte: u8) -> bool {
        let ends_line = matches!(byte, b'\n' | b'\r');
        *self = match *self {
            Self::Between => match byte {
                b'\\' => Self::Escaped,
                b'#' => Self::Comment,
                b'<' => Self::Iri,
                b'"' | b'\'' => Self::Opening { quote: byte, count: 1 },
                _ => return true,
            },
            Self::Escaped => Self::Between,
            Self::Comment | Self::Iri | Self::Short { .. } if ends_line => Self::Between,
            Self::Iri if byte == b'>' => Self::Between,
            Self::Comment | Self::Iri => return false,
            Self::Opening { quote, count: 1 } if byte == quote => Self::Opening { quote, count: 2 },
            Self::Opening { quote, .. } if byte == quote => {
                Self::Long { quote, escaped: false, closing: 0 }
            }
            // One quote has opened a string, and two were an empty one. The byte is of what follows.
            Self::Opening { quote, count } => {
                *self =
                    if count == 1 { Self::Short { quote, escaped: false } } else { Self::Between };
                return self.is_bare(byte);
            }
            Self::Short { quote, escaped: false } if byte == quote => Self::Between,
            Self::Short { quote, escaped } => {
                Self::Short { quote, escaped: !escaped && byte == b'\\' }
            }
            Self::Long { quote, escaped: false, closing: 2 } if byte == quote => Self::Between,
            Self::Long { quote, escaped: false, closing } if byte == quote => {
                Self::Long { quote, escaped: false, closing: closing + 1 }
            }
            Self::Long { quote, escaped, .. } => {
                Self::Long { quote, escaped: !escaped && byte == b'\\', closing: 0 }
            }
        };
        false
    }
}
