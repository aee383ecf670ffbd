//! What functions need beyond their arguments: the base IRI, the time, random numbers, compiled
//! regular expressions, and somewhere to report a fault.

use std::sync::Arc;

use oxiri::Iri;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use xxhash_rust::xxh3::xxh3_128;

use super::faults::{Faults, Listener};
use super::moment::Moment;
use super::number::Number;
use super::pattern::RegexCache;
use super::strings::check_length;
use super::{Extensions, Value};
use crate::codec::Node;
use crate::{Error, ErrorKind, Result};

/// The state of one execution of a query or update.
pub(crate) struct Environment {
    base: Option<Iri<String>>,
    now: Moment,
    /// Seeded by the operating system when it is first needed. A generator that outlived the
    /// execution would repeat itself in a forked process.
    generator: Option<Box<StdRng>>,
    /// `BNODE(string)` hashes this random key with the solution's number and the string. So the same
    /// call gives the same node, and no table of nodes is needed.
    blank_node_key: Option<u128>,
    solution: u64,
    pub(super) extensions: Arc<Extensions>,
    pub(super) patterns: RegexCache,
    pub(super) faults: Faults,
}

impl Environment {
    /// An environment with no functions of the application's, and a listener that ignores everything.
    pub(crate) fn new(base_iri: Option<&str>) -> Self {
        Self {
            base: base_iri.and_then(|base| Iri::parse(base.to_owned()).ok()),
            now: Moment::now(),
            generator: None,
            blank_node_key: None,
            solution: 0,
            extensions: Arc::default(),
            patterns: RegexCache::default(),
            faults: Faults::new(Box::new(|_| Ok(()))),
        }
    }

    pub(crate) fn with_extensions(self, extensions: Arc<Extensions>) -> Self {
        Self { extensions, ..self }
    }

    pub(crate) fn with_listener(self, listener: Listener) -> Self {
        Self { faults: Faults::new(listener), ..self }
    }

    /// Fails if a call since the last check has met something that ends the execution.
    #[inline]
    pub(crate) fn check(&mut self) -> Result<()> {
        self.faults.check()
    }

    /// Says which solution the calls that follow belong to. `BNODE` gives the same node for the
    /// same string and number, in whatever order the solutions are visited.
    #[inline]
    pub(crate) fn next_solution(&mut self, number: u64) {
        self.solution = number;
    }

    pub(crate) fn random_bits(&mut self) -> Result<u128> {
        let generator = match &mut self.generator {
            Some(generator) => generator,
            unseeded => {
                let seeded = StdRng::try_from_os_rng().map_err(|cause| {
                    Error::new(
                        ErrorKind::Io,
                        format!("the system gives no random numbers: {cause}"),
                    )
                })?;
                unseeded.insert(Box::new(seeded))
            }
        };
        Ok(generator.random())
    }

    pub(super) fn now(&self) -> Value {
        self.now.into()
    }

    /// The function `IRI`, on a string.
    pub(super) fn resolve(&mut self, reference: &str) -> Option<Value> {
        let length = reference.len() + self.base.as_ref().map_or(0, |base| base.len());
        self.faults.unless_failed(check_length(length))?;
        Some(match &self.base {
            Some(base) => Value::of(Node::iri(&base.resolve(reference).ok()?)),
            None => Value::of(Node::iri(&Iri::parse(reference).ok()?)),
        })
    }

    /// From 0 up to, but not including, 1.
    pub(super) fn random_double(&mut self) -> Option<Value> {
        let bits = self.draw()? as u64 >> (u64::BITS - f64::MANTISSA_DIGITS);
        Some(Number::Double(bits as f64 / (1_u64 << f64::MANTISSA_DIGITS) as f64).into())
    }

    /// A version 4 UUID.
    pub(super) fn uuid(&mut self) -> Option<String> {
        // Six bits are not random: they give the version and the variant.
        const FIXED_BITS: u128 = 0xf << 76 | 0b11 << 62;
        const VERSION_AND_VARIANT: u128 = 4 << 76 | 0b10 << 62;
        let bits = (self.draw()? & !FIXED_BITS) | VERSION_AND_VARIANT;
        let mut text = format!("{bits:032x}");
        for at in [20, 16, 12, 8] {
            text.insert(at, '-');
        }
        Some(text)
    }

    pub(super) fn blank_node(&mut self, name: Option<&str>) -> Option<Value> {
        let bits = match name {
            Some(name) => {
                let key = self.blank_node_key.or_else(|| self.draw())?;
                self.blank_node_key = Some(key);
                let parts = [key, self.solution.into(), xxh3_128(name.as_bytes())];
                xxh3_128(parts.map(u128::to_le_bytes).as_flattened())
            }
            None => self.draw()?,
        };
        // RDF/XML does not allow a label to start with a digit.
        Some(Value::of(Node::blank(&format!("b{bits:032x}"))))
    }

    /// Random bits. A failure to get any is reported as a fault.
    fn draw(&mut self) -> Option<u128> {
        let bits = self.random_bits();
        self.faults.unless_failed(bits)
    }
}
