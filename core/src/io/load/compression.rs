//! Compressed files, recognised by their first bytes.
//!
//! Parallel compressors and `cat` put several streams into one file, so each decoder reads to the
//! end of the input. Each verifies its format's checksums, and fails if the input ends early.

use std::io::{self, BufReader, Read};

use super::decode::Bytes;
use crate::{Error, ErrorKind, Result};

/// The most history that an xz or zstd file may ask its decoder to keep.
#[cfg(any(feature = "xz", feature = "zstd"))]
const WINDOW_BYTES: u64 = 2 << 30;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    const ALL: [Self; 4] = [Self::Gzip, Self::Bzip2, Self::Xz, Self::Zstd];

    /// Also the name of its Cargo feature.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }

    fn extension(self) -> &'static str {
        match self {
            Self::Gzip => ".gz",
            Self::Bzip2 => ".bz2",
            Self::Xz => ".xz",
            Self::Zstd => ".zst",
        }
    }

    /// The bytes that its files start with.
    fn magic(self) -> &'static [u8] {
        match self {
            Self::Gzip => b"\x1f\x8b",
            Self::Bzip2 => b"BZh",
            Self::Xz => b"\xfd7zXZ\0",
            Self::Zstd => b"\x28\xb5\x2f\xfd",
        }
    }

    /// How a file is compressed. Its name counts only if it was cut short inside the magic bytes.
    pub(super) fn of(name: &str, start: &[u8]) -> Option<Self> {
        // pzstd starts with a frame that decoders skip.
        if let [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] = start {
            return Some(Self::Zstd);
        }
        Self::ALL.into_iter().find(|compression| {
            let magic = compression.magic();
            let is_named_so = || name.to_ascii_lowercase().ends_with(compression.extension());
            start.starts_with(magic) || magic.starts_with(start) && is_named_so()
        })
    }

    /// A file's name in lower case, without the extension of a compression.
    pub(super) fn inner_name(name: &str) -> String {
        let name = name.to_ascii_lowercase();
        let inner = Self::ALL
            .into_iter()
            .find_map(|compression| name.strip_suffix(compression.extension()));
        inner.unwrap_or(&name).to_owned()
    }

    pub(super) fn decoder<'a>(self, input: impl Read + Send + 'a) -> Result<Bytes<'a>> {
        let input = BufReader::with_capacity(1 << 16, input);
        let name = self.name();
        let decoder: Bytes<'a> = match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
            #[cfg(feature = "bzip2")]
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
            #[cfg(feature = "xz")]
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(
                FullReads(input),
                true,
                (WINDOW_BYTES >> 10) as u32,
            )),
            #[cfg(feature = "zstd")]
            Self::Zstd => Box::new(zstd::Frames::new(input)),
            #[allow(unreachable_patterns, reason = "every feature may be on")]
            _ => {
                return Err(Error::invalid(format!(
                    "this is a {name} file; unpack it first, or build rdfshelf with the feature `{name}`"
                )));
            }
        };
        Ok(Box::new(NamedErrors { decoder, name }))
    }
}

/// Puts the name of the compression into its decoder's errors.
struct NamedErrors<'a> {
    decoder: Bytes<'a>,
    name: &'static str,
}

impl Read for NamedErrors<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(out).map_err(|cause| {
            let (kind, what) = match cause.kind() {
                io::ErrorKind::Interrupted => return cause,
                io::ErrorKind::OutOfMemory => {
                    (ErrorKind::Limit, "may need a window of 2 GiB at most")
                }
                _ => (ErrorKind::Io, "is damaged or cut short"),
            };
            io::Error::other(Error::caused(kind, format!("the {} data {what}", self.name), cause))
        })
    }
}

/// Fills the whole buffer of each read. Between two streams, the xz decoder would report a short
/// read as damage.
#[cfg(feature = "xz")]
struct FullReads<R>(R);

#[cfg(feature = "xz")]
impl<R: Read> Read for FullReads<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < out.len() {
            match self.0.read(&mut out[filled..]) {
                Ok(0) => break,
                Ok(read) => filled += read,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause),
            }
        }
        Ok(filled)
    }
}

/// ruzstd decodes one frame, and leaves its checksum and what follows to the caller.
#[cfg(feature = "zstd")]
mod zstd {
    use std::io::{self, BufRead, Read};

    use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
    use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

    pub(super) struct Frames<R> {
        input: R,
        decoder: FrameDecoder,
    }

    impl<R: BufRead> Frames<R> {
        pub(super) fn new(input: R) -> Self {
            let mut decoder = FrameDecoder::new();
            decoder.set_max_window_size(super::WINDOW_BYTES);
            Self { input, decoder }
        }

        /// Checks the frame that has ended, starts the next, and says whether there is one.
        fn next_frame(&mut self) -> io::Result<bool> {
            let stored = self.decoder.get_checksum_from_data();
            if stored.is_some() && stored != self.decoder.get_calculated_checksum() {
                return Err(io::Error::other("a frame does not match its checksum"));
            }
            while !self.input.fill_buf()?.is_empty() {
                match self.decoder.reset(&mut self.input) {
                    Ok(()) => return Ok(true),
                    Err(FrameDecoderError::ReadFrameHeaderError(
                        ReadFrameHeaderError::SkipFrame { length, .. },
                    )) => {
                        let mut frame = (&mut self.input).take(length.into());
                        if io::copy(&mut frame, &mut io::sink())? < length.into() {
                            return Err(io::ErrorKind::UnexpectedEof.into());
                        }
                    }
                    Err(cause @ FrameDecoderError::WindowSizeTooBig { .. }) => {
                        return Err(io::Error::new(io::ErrorKind::OutOfMemory, cause));
                    }
                    Err(cause) => return Err(io::Error::other(cause)),
                }
            }
            Ok(false)
        }
    }

    impl<R: BufRead> Read for Frames<R> {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            // A block or a whole frame may give no output, and returning 0 would mean the end.
            while self.decoder.can_collect() == 0 {
                if !self.decoder.is_finished() {
                    let strategy = BlockDecodingStrategy::UptoBlocks(1);
                    self.decoder
                        .decode_blocks(&mut self.input, strategy)
                        .map_err(io::Error::other)?;
                } else if !self.next_frame()? {
                    return Ok(0);
                }
            }
            self.decoder.read(out)
        }
    }
}
