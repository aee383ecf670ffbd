//! Choosing which features share a table.
//!
//! The most widespread property that has no table yet starts one. Another joins it if nearly all of
//! its subjects have that first property, and it would fill enough of the rows: a null costs an
//! index entry, as a value does. A property with a second value anywhere never shares a table,
//! because one spill makes every query on its column look in the statement table too.

use std::cmp::Reverse;

use super::survey::Survey;

/// Only this many of the commonest features are considered.
const MOST_CANDIDATES: usize = 256;
/// A feature needs one in this many of all statements to be worth a column.
const COLUMN_SHARE: u64 = 2000;
/// A table needs one in this many, since every find without a predicate has to visit it.
const TABLE_SHARE: u64 = 200;
/// A feature joins a table if it fills one row in this many.
const DENSE: u64 = 2;
/// The same for a property that would otherwise be alone.
const SPARSE: u64 = 8;

/// A feature, and what the sample says of it.
#[derive(Clone, Copy)]
pub(super) struct Member {
    /// Its number in the survey.
    pub(super) feature: usize,
    pub(super) subjects: u64,
    pub(super) multi_valued: bool,
    /// Its position among the candidates.
    rank: usize,
}

/// The features of one table.
pub(super) struct Group {
    /// At least one, the most widespread first.
    pub(super) properties: Vec<Member>,
    pub(super) class: Option<Member>,
    /// How many subjects of the sample have any of them.
    pub(super) subjects: u64,
}

impl Group {
    pub(super) fn members(&self) -> impl Iterator<Item = &Member> {
        self.properties.iter().chain(&self.class)
    }

    pub(super) fn statements(&self, survey: &Survey) -> u64 {
        self.members().map(|member| survey.features[member.feature].statements).sum()
    }
}

/// The features that are common enough, the most widespread first.
fn candidates(survey: &Survey) -> Vec<Member> {
    let blank = |feature| Member { feature, subjects: 0, multi_valued: false, rank: 0 };
    let mut members: Vec<_> = (0..survey.features.len()).map(blank).collect();
    for values in survey.sample.chunk_by(|a, b| (a.subject, a.feature) == (b.subject, b.feature)) {
        let member = &mut members[values[0].feature as usize];
        member.subjects += 1;
        member.multi_valued |= values.len() > 1;
    }
    let feature = |member: &Member| &survey.features[member.feature];
    members
        .retain(|it| it.subjects > 1 && feature(it).statements * COLUMN_SHARE >= survey.statements);
    // The IRI breaks ties, so that the order of the statements does not matter.
    members.sort_by_key(|member| (Reverse(member.subjects), &feature(member).iri));
    members.truncate(MOST_CANDIDATES);
    members.iter_mut().enumerate().for_each(|(rank, member)| member.rank = rank);
    members
}

/// Calls `visit` for each subject of the sample, with the distinct labels that its features have.
fn for_each_subject(survey: &Survey, labels: &[Option<usize>], mut visit: impl FnMut(&[usize])) {
    let mut found = Vec::new();
    for row in survey.sample.chunk_by(|a, b| a.subject == b.subject) {
        found.clear();
        found.extend(row.iter().filter_map(|sampled| labels[sampled.feature as usize]));
        found.sort_unstable();
        found.dedup();
        visit(&found);
    }
}

/// For each two candidates by rank, how many subjects have both.
fn overlaps(survey: &Survey, candidates: &[Member]) -> Vec<Vec<u64>> {
    let mut ranks = vec![None; survey.features.len()];
    candidates.iter().for_each(|member| ranks[member.feature] = Some(member.rank));
    let mut both = vec![vec![0; candidates.len()]; candidates.len()];
    for_each_subject(survey, &ranks, |ranks| {
        ranks.iter().for_each(|&a| ranks.iter().for_each(|&b| both[a][b] += 1));
    });
    both
}

/// The tables for a survey whose sample is sorted.
pub(super) fn groups(survey: &Survey) -> Vec<Group> {
    let candidates = candidates(survey);
    let both = overlaps(survey, &candidates);
    let joins = |member: &Member, group: &Group, rows_per_value: u64| {
        let first = &group.properties[0];
        let shared = both[member.rank][first.rank];
        !member.multi_valued
            && !first.multi_valued
            && 10 * shared >= 9 * member.subjects
            && rows_per_value * shared >= first.subjects
    };
    let (classes, properties): (Vec<Member>, Vec<Member>) =
        candidates.iter().partition(|member| survey.features[member.feature].is_class);

    // Later tables have fewer rows, so the last that will do leaves the fewest nulls.
    let mut groups: Vec<Group> = Vec::new();
    for member in properties {
        match groups.iter_mut().rfind(|group| joins(&member, group, DENSE)) {
            Some(group) => group.properties.push(member),
            None => groups.push(Group { properties: vec![member], class: None, subjects: 0 }),
        }
    }
    for at in (0..groups.len()).rev() {
        if let [alone] = groups[at].properties[..]
            && let Some(host) = groups[..at].iter_mut().rfind(|group| joins(&alone, group, SPARSE))
        {
            host.properties.push(alone);
            groups.remove(at);
        }
    }
    for class in classes {
        let host = groups.iter_mut().rfind(|it| it.class.is_none() && joins(&class, it, DENSE));
        host.into_iter().for_each(|group| group.class = Some(class));
    }
    groups.retain(|group| group.statements(survey) * TABLE_SHARE >= survey.statements);

    let mut homes = vec![None; survey.features.len()];
    for (at, group) in groups.iter().enumerate() {
        group.members().for_each(|member| homes[member.feature] = Some(at));
    }
    for_each_subject(survey, &homes, |homes| homes.iter().for_each(|&at| groups[at].subjects += 1));
    groups
}
