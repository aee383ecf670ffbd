//! A last defence against overflowing the stack.
//!
//! The limit on nesting bounds how deep planning recurses, but the size of a frame is the compiler's
//! choice: one level of grouped subqueries takes 22 KiB, and 60 without optimisation. Running a plan takes
//! less than making it, so only the planner checks.

use crate::{Error, ErrorKind, Result};

/// A thread that Rust starts has 2 MiB.
const MOST_BYTES: usize = 1700 << 10;

/// Where the stack stood when a request began. It grows downwards.
#[derive(Clone, Copy)]
pub(crate) struct StackMark(usize);

impl StackMark {
    #[inline(never)]
    pub(super) fn here() -> Self {
        let local = 0_u8;
        Self(std::ptr::from_ref(std::hint::black_box(&local)).addr())
    }

    pub(crate) fn check(self) -> Result<()> {
        if self.0.saturating_sub(Self::here().0) > MOST_BYTES {
            let message = "the query nests too deeply for the stack";
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(())
    }
}
