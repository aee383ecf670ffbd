//! Sorting more rows of integers than fit into memory.
//!
//! Rows gather in a buffer. When that is full it is sorted and written to a temporary file as one
//! *run*, and in the end all runs are merged in a single pass. The file has no name, so the system
//! removes it however the process ends.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use super::bytes::Input;
use super::kv::page::integers;
use crate::sort::sort_tuples;
use crate::{Error, ErrorKind, Result};

/// The rows that are written and read at a time. A merge holds this many of each run.
const CHUNK_ROWS: usize = 2048;

/// A set of rows that have the same number of integers, at most [`Runs::MAX_WIDTH`].
pub(crate) struct Runs {
    width: usize,
    buffer: Vec<i64>,
    /// There is none until the first run is written.
    file: Option<File>,
    /// The chunks of each run.
    runs: Vec<Vec<Chunk>>,
}

/// Where some rows are in the file. They are stored column by column.
#[derive(Clone, Copy)]
struct Chunk {
    start: u64,
    bytes: usize,
    rows: usize,
}

fn failure(cause: io::Error) -> Error {
    let folder = std::env::temp_dir();
    Error::caused(ErrorKind::Io, format!("cannot sort in a file in {}", folder.display()), cause)
}

impl Runs {
    pub(crate) const MAX_WIDTH: usize = 4;

    pub(crate) fn new(width: usize) -> Self {
        Self { width, buffer: Vec::new(), file: None, runs: Vec::new() }
    }

    /// Adds whole rows, given cell by cell.
    pub(crate) fn extend(&mut self, cells: impl IntoIterator<Item = i64>) {
        self.buffer.extend(cells);
    }

    /// The bytes of the rows that are in memory.
    pub(crate) fn buffered(&self) -> usize {
        size_of_val(&self.buffer[..])
    }

    /// Writes the buffer as a run, if it has at least `bytes`.
    pub(crate) fn spill_from(&mut self, bytes: usize) -> Result<()> {
        if self.buffered() >= bytes.max(1) { self.spill().map_err(failure) } else { Ok(()) }
    }

    fn spill(&mut self) -> io::Result<()> {
        let mut rows = std::mem::take(&mut self.buffer);
        sort_distinct(&mut rows, self.width);
        let file = match &mut self.file {
            Some(file) => file,
            None => self.file.insert(tempfile::tempfile()?),
        };
        let mut start = file.seek(SeekFrom::End(0))?;
        let mut chunks = Vec::new();
        let mut bytes = Vec::new();
        let mut cells = Vec::new();
        for chunk in rows.chunks(CHUNK_ROWS * self.width) {
            bytes.clear();
            for column in 0..self.width {
                cells.clear();
                cells.extend(chunk.chunks_exact(self.width).map(|row| row[column]));
                integers::encode_quickly(&cells, &mut bytes);
            }
            file.write_all(&bytes)?;
            chunks.push(Chunk { start, bytes: bytes.len(), rows: cells.len() });
            start += bytes.len() as u64;
        }
        self.runs.push(chunks);
        Ok(())
    }

    /// Replaces `rows` with those of a chunk.
    fn read(&self, chunk: Chunk, rows: &mut Vec<i64>) -> Result<()> {
        let mut bytes = vec![0; chunk.bytes];
        if let Some(mut file) = self.file.as_ref() {
            file.seek(SeekFrom::Start(chunk.start)).map_err(failure)?;
            file.read_exact(&mut bytes).map_err(failure)?;
        }
        let mut input = Input(&bytes);
        rows.clear();
        rows.resize(chunk.rows * self.width, 0);
        for column in 0..self.width {
            let cells = integers::decode(&mut input, chunk.rows)?;
            rows.chunks_exact_mut(self.width).zip(cells).for_each(|(row, cell)| row[column] = cell);
        }
        Ok(())
    }

    /// Visits all rows, in pieces that are each sorted.
    pub(crate) fn for_each_sorted(&mut self, mut visit: impl FnMut(&[i64])) -> Result<()> {
        let mut rows = Vec::new();
        for &chunk in self.runs.iter().flatten() {
            self.read(chunk, &mut rows)?;
            visit(&rows);
        }
        sort_distinct(&mut self.buffer, self.width);
        visit(&self.buffer);
        Ok(())
    }

    pub(crate) fn merge(mut self) -> Merge {
        let mut rows = std::mem::take(&mut self.buffer);
        sort_distinct(&mut rows, self.width);
        let on_file = std::mem::take(&mut self.runs).into_iter();
        let mut heads: Vec<Head> = on_file
            .map(|chunks| Head { rows: Vec::new(), taken: 0, chunks: chunks.into_iter() })
            .collect();
        heads.push(Head { rows, taken: 0, chunks: Vec::new().into_iter() });
        Merge { runs: self, heads }
    }
}

/// The rows of [`Runs`] in ascending order, each once.
pub(crate) struct Merge {
    runs: Runs,
    heads: Vec<Head>,
}

/// How far a run has been read.
struct Head {
    rows: Vec<i64>,
    /// How many cells of `rows` have been handed on.
    taken: usize,
    chunks: std::vec::IntoIter<Chunk>,
}

impl Head {
    /// The next rows, up to a chunk of them.
    fn ahead(&self, width: usize) -> &[i64] {
        let rest = &self.rows[self.taken..];
        &rest[..rest.len().min(CHUNK_ROWS * width)]
    }
}

impl Merge {
    /// The cells of the next rows, which are at least `count` unless they are the last.
    pub(crate) fn next(&mut self, count: usize) -> Result<Vec<i64>> {
        let width = self.runs.width;
        let mut merged = Vec::new();
        let mut round = Vec::new();
        while merged.len() < count * width {
            for head in self.heads.iter_mut().filter(|head| head.taken == head.rows.len()) {
                if let Some(chunk) = head.chunks.next() {
                    self.runs.read(chunk, &mut head.rows)?;
                    head.taken = 0;
                }
            }
            // No run has a row that is still unread and as small as the least of these last rows.
            // Sorting all rows up to that one is quicker than merging them through a heap.
            let last_rows =
                self.heads.iter().filter_map(|it| it.ahead(width).rchunks(width).next());
            let Some(bound) = last_rows.min().map(<[i64]>::to_vec) else { break };
            let mut sources = 0;
            round.clear();
            for head in &mut self.heads {
                let ahead = head.ahead(width);
                let is_within = |row: usize| ahead[row * width..][..width] <= *bound;
                let cells = width * crate::sort::bisect(0, ahead.len() / width, is_within);
                round.extend_from_slice(&ahead[..cells]);
                head.taken += cells;
                sources += usize::from(cells > 0);
            }
            if sources > 1 {
                sort_distinct(&mut round, width);
            }
            merged.extend_from_slice(&round);
        }
        Ok(merged)
    }
}

fn sort_distinct(cells: &mut Vec<i64>, width: usize) {
    match width {
        1 => sort_distinct_as::<1>(cells),
        2 => sort_distinct_as::<2>(cells),
        3 => sort_distinct_as::<3>(cells),
        _ => sort_distinct_as::<{ Runs::MAX_WIDTH }>(cells),
    }
}

fn sort_distinct_as<const N: usize>(cells: &mut Vec<i64>) {
    let rows = cells.as_chunks_mut::<N>().0;
    sort_tuples(rows);
    let mut kept = 0;
    for at in 0..rows.len() {
        if kept == 0 || rows[at] != rows[kept - 1] {
            rows[kept] = rows[at];
            kept += 1;
        }
    }
    cells.truncate(kept * N);
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn rows_come_back_sorted_and_once_however_many_runs_they_took() {
        for (width, memory) in [(1, 8), (2, 100_000), (3, 40_000), (4, 200_000), (3, usize::MAX)] {
            let scramble = |n: i64| n.wrapping_mul(0x5851_f42d_4c95_7f2d) >> (n % 5 * 15);
            let row = |n: i64| (0..width as i64).map(move |at| scramble(n % 9000 + at));
            let mut runs = Runs::new(width);
            for start in (0..20_000).step_by(500) {
                runs.extend((start..start + 500).flat_map(row));
                runs.spill_from(memory).unwrap();
            }
            let expected: BTreeSet<Vec<i64>> = (0..9000).map(|n| row(n).collect()).collect();

            let mut visited = BTreeSet::new();
            let visit = |rows: &[i64]| {
                assert!(rows.chunks(width).is_sorted());
                visited.extend(rows.chunks(width).map(<[i64]>::to_vec));
            };
            runs.for_each_sorted(visit).unwrap();
            assert_eq!(visited, expected);

            let mut merge = runs.merge();
            let pieces = std::iter::repeat_with(|| merge.next(700).unwrap());
            let merged: Vec<i64> = pieces.take_while(|rows| !rows.is_empty()).flatten().collect();
            assert_eq!(merged, Vec::from_iter(expected).concat());
        }
    }
}
