//! The character sets of both engines, by the names that their dumps use.

use std::borrow::Cow;

use encoding_rs::{BIG5, EUC_KR, Encoding, GB18030, GBK, SHIFT_JIS, UTF_8, WINDOWS_1252};

use super::lexer::Engine;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Charset {
    /// The real ISO 8859-1, which `encoding_rs` takes for Windows-1252.
    Latin1,
    Other(&'static Encoding),
}

impl Charset {
    pub(super) const UTF_8: Self = Self::Other(UTF_8);
    /// What MySQL calls `latin1`, its default in Jena2's day.
    pub(super) const MYSQL_DEFAULT: Self = Self::Other(WINDOWS_1252);

    /// The character set that an engine means by a name. Only those that extend ASCII are known,
    /// since the lexer looks for ASCII bytes.
    pub(super) fn named(name: &str, engine: Engine) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        let bare = name.replace(['_', '-'], "");
        let label = match bare.as_str() {
            "latin1" | "iso88591" if engine != Engine::MySql => return Some(Self::Latin1),
            // JDBC sends UTF-8, and a database with no character set keeps what it is sent.
            "utf8mb3" | "utf8mb4" | "unicode" | "sqlascii" | "ascii" => "utf-8",
            "latin7" => "iso-8859-13",
            "latin8" => "iso-8859-14",
            "latin9" => "iso-8859-15",
            "latin10" => "iso-8859-16",
            "koi8r" => "koi8-r",
            "koi8u" => "koi8-u",
            "win866" | "alt" => "ibm866",
            "win874" | "tis620" => "windows-874",
            "ujis" | "eucjp" | "eucjpms" => "euc-jp",
            "euckr" | "uhc" => "euc-kr",
            "euccn" => "gbk",
            "cp932" => "sjis",
            "macroman" => "macintosh",
            _ => &bare.replace("win125", "cp125"),
        };
        let encoding = Encoding::for_label(label.as_bytes());
        encoding.filter(|encoding| encoding.is_ascii_compatible()).map(Self::Other)
    }

    pub(super) fn decode(self, bytes: &[u8]) -> Option<Cow<'_, str>> {
        match self {
            Self::Latin1 => Some(encoding_rs::mem::decode_latin1(bytes)),
            Self::Other(encoding) => {
                encoding.decode_without_bom_handling_and_without_replacement(bytes)
            }
        }
    }

    /// Appends a character that an escape named. The server refuses a character that the set
    /// lacks, so a dump never has one.
    pub(super) fn encode(self, character: char, out: &mut Vec<u8>) {
        match self {
            Self::Latin1 => out.push(u8::try_from(character).unwrap_or(b'?')),
            Self::Other(encoding) => {
                out.extend_from_slice(&encoding.encode(character.encode_utf8(&mut [0; 4])).0);
            }
        }
    }

    /// Whether `byte` starts a character whose second byte can look like a backslash.
    pub(super) fn is_lead_byte(self, byte: u8) -> bool {
        match self {
            _ if byte <= 0x80 => false,
            Self::Other(encoding) if encoding == SHIFT_JIS => !(0xa0..0xe0).contains(&byte),
            Self::Other(encoding) => [BIG5, GBK, GB18030, EUC_KR].contains(&encoding),
            Self::Latin1 => false,
        }
    }

    /// Reads bytes that no declaration covers, in a table of this character set.
    ///
    /// A blob holds what the connection sent: nearly always UTF-8, which other text seldom
    /// resembles. Where it does, a `checksum` that fits only the other reading settles it.
    pub(super) fn decode_blob(self, bytes: &[u8], checksum: Option<u32>) -> Option<Cow<'_, str>> {
        let legacy = if self == Self::UTF_8 { Self::MYSQL_DEFAULT } else { self };
        let Some(text) = Self::UTF_8.decode(bytes) else { return legacy.decode(bytes) };
        let fits = |text: &Cow<'_, str>| Some(crc32fast::hash(text.as_bytes())) == checksum;
        if checksum.is_none() || text.is_ascii() || fits(&text) {
            return Some(text);
        }
        legacy.decode(bytes).filter(fits).or(Some(text))
    }
}
