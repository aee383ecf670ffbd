//! Killing a writer at random moments: while it creates, recovers, writes and compacts a store.

use std::time::Duration;

use super::child::{self, Child};
use super::history::{Dice, advance, round_of, sound_round};
use crate::{Outcome, Site};

/// After this many kills the next one meets an empty folder, so that creating is cut short too.
const KILLS_PER_STORE: u64 = 25;

fn write_for_ever(site: &Site, role: &str) -> Outcome {
    child::report("started");
    let store = site.open_with(site.options().durable(role != "relaxed"))?;
    if role == "idle" {
        loop {
            std::thread::park();
        }
    }
    let first = round_of(&store.snapshot()?) + 1;
    for round in first.. {
        advance(&store, round)?;
        child::report(round);
    }
    Ok(())
}

pub fn a_killed_writer_loses_no_commit(site: &Site) -> Outcome {
    if let Some((site, role)) = child::role(site) {
        return write_for_ever(&site, &role);
    }
    let kills = std::env::var("RDFSHELF_KILLS").map_or(Ok(12), |kills| kills.parse())?;
    let (mut dice, mut site, mut round, mut commits) = (Dice(2003), site.another(), 0, 0);
    for kill in 0..kills {
        if kill % KILLS_PER_STORE == 0 {
            (site, round) = (site.another(), 0);
        }
        let durable = kill % 4 != 3;
        let mut child = Child::start(&site, if durable { "durable" } else { "relaxed" }, None);
        // Waiting for some commits first makes the run as deep on a slow machine as on a fast one.
        let wanted = if kill % KILLS_PER_STORE == 0 { 0 } else { dice.below(4) as usize };
        let early = child.by_ref().take(wanted).last();
        std::thread::sleep(Duration::from_micros(dice.below(20_000)));
        child.kill();
        let acknowledged = child.last().or(early).map_or(Ok(round), |round| round.parse())?;

        // Recovery can be cut short too.
        if kill % 3 == 1 {
            let mut recovering = Child::start(&site, "idle", None);
            std::thread::sleep(Duration::from_micros(dice.below(3_000)));
            recovering.kill();
        }
        let found = sound_round(&site.open()?);
        let least = if durable { acknowledged } else { round };
        assert!(
            (least..=acknowledged + 1).contains(&found),
            "kill {kill}: round {acknowledged} was acknowledged, and the store is at {found}"
        );
        commits += found - round;
        round = found;
    }
    assert!(commits > 0, "nothing outlived a child");
    println!("{kills} kills, {commits} commits");
    Ok(())
}
