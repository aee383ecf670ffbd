//! `generate`: synthetic data, written an instance at a time.
//!
//! The bytes that a set of flags gives are promised across releases. So the order of the random
//! draws is fixed, and a new flag must draw nothing unless it is given.

use std::io::{self, Write};

use clap::{Args, value_parser};
use rdfshelf::Result;
use rdfshelf::model::vocab::{rdf, xsd};

use super::random::Random;
use crate::terminal;

/// What every generated IRI starts with.
pub(super) const NAMESPACE: &str = "http://example.org/";

#[derive(Args)]
pub(crate) struct Generate {
    /// Fixes every random choice
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    shape: Shape,
}

#[derive(Args)]
#[command(next_help_heading = "The generated data")]
pub(super) struct Shape {
    /// How many classes
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    classes: u32,
    /// Instances of each class
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = value_parser!(u32).range(1..))]
    instances: u32,
    /// Properties of each class: in turn an integer, a string, and a link to the next class
    #[arg(long, value_name = "N", default_value_t = 6)]
    properties: u32,
    /// How many values an integer or string property chooses from
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..))]
    values: u32,
    /// Choose values and links by Zipf's law, not uniformly
    #[arg(long)]
    skewed: bool,
    /// The instances of a class form a tree with this many children to a parent; 0 for no tree
    #[arg(long, value_name = "CHILDREN", default_value_t = 4)]
    tree: u32,
    /// The share of instances that have a long literal
    #[arg(long, value_name = "SHARE", default_value_t = 0.1, value_parser = share)]
    long_literals: f64,
    /// The length of a long literal
    #[arg(long, value_name = "BYTES", default_value_t = 400, value_parser = value_parser!(u32).range(1..=1 << 23))]
    long_length: u32,
    /// The share of property values whose statements are also reified
    #[arg(long, value_name = "SHARE", default_value_t = 0.02, value_parser = share)]
    reified: f64,
}

fn share(text: &str) -> Result<f64, String> {
    let share = text.parse().ok().filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| "a share is a number from 0 to 1".to_owned())
}

impl Generate {
    pub(super) fn run(self) -> Result<()> {
        let mut out = terminal::output();
        self.shape.write(self.seed, &mut out)?;
        Ok(out.flush()?)
    }
}

fn instance(class: u32, number: u64) -> String {
    format!("<{NAMESPACE}c{class}/i{number}>")
}

/// Writes the four triples that make `reifier` stand for a statement.
pub(super) fn reify(out: &mut dyn Write, reifier: &str, statement: [&str; 3]) -> io::Result<()> {
    writeln!(out, "{reifier} {} {} .", rdf::TYPE, rdf::STATEMENT)?;
    let mut parts = [rdf::SUBJECT, rdf::PREDICATE, rdf::OBJECT].into_iter().zip(statement);
    parts.try_for_each(|(position, term)| writeln!(out, "{reifier} {position} {term} ."))
}

impl Shape {
    pub(super) fn write(&self, seed: u64, out: &mut dyn Write) -> io::Result<()> {
        let mut random = Random::new(seed);
        for class in 0..self.classes {
            for number in 0..self.instances {
                self.write_instance(class, number.into(), &mut random, out)?;
            }
        }
        Ok(())
    }

    fn write_instance(
        &self,
        class: u32,
        number: u64,
        random: &mut Random,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let subject = instance(class, number);
        writeln!(out, "{subject} {} <{NAMESPACE}C{class}> .", rdf::TYPE)?;
        if self.tree > 0 && number > 0 {
            let parent = instance(class, (number - 1) / u64::from(self.tree));
            writeln!(out, "{subject} <{NAMESPACE}parent> {parent} .")?;
        }
        for property in 0..self.properties {
            let predicate = format!("<{NAMESPACE}c{class}p{property}>");
            let object = match property % 3 {
                0 => format!("\"{}\"^^{}", self.choose(random, self.values), xsd::INTEGER),
                1 => format!("\"value {}\"", self.choose(random, self.values)),
                _ => instance((class + 1) % self.classes, self.choose(random, self.instances)),
            };
            writeln!(out, "{subject} {predicate} {object} .")?;
            if random.chance(self.reified) {
                let reifier = format!("<{NAMESPACE}c{class}/i{number}/r{property}>");
                reify(out, &reifier, [&subject, &predicate, &object])?;
            }
        }
        if random.chance(self.long_literals) {
            writeln!(out, "{subject} <{NAMESPACE}text> \"{}\" .", random.text(self.long_length))?;
        }
        Ok(())
    }

    fn choose(&self, random: &mut Random, among: u32) -> u64 {
        if self.skewed { random.zipf(among.into()) } else { random.below(among.into()) }
    }
}
