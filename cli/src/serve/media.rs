//! Media types, and choosing one that the client accepts.

use hyper::StatusCode;
use rdfshelf::{RdfFormat, ResultFormat, format_named};

use super::failure::{Failure, Outcome};

// Each list is in our order of preference.

const RESULTS: [(&str, ResultFormat); 7] = [
    ("application/sparql-results+json", ResultFormat::Json),
    ("application/sparql-results+xml", ResultFormat::Xml),
    ("text/tab-separated-values; charset=utf-8", ResultFormat::Tsv),
    ("text/csv; charset=utf-8", ResultFormat::Csv),
    ("application/json", ResultFormat::Json),
    ("application/xml", ResultFormat::Xml),
    ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", ResultFormat::Xlsx),
];

/// With the names that [`format_named`] knows.
const RDF: [(&str, &str); 9] = [
    ("text/turtle; charset=utf-8", "ttl"),
    ("application/n-triples", "nt"),
    ("application/n-quads", "nq"),
    ("application/trig", "trig"),
    ("application/ld+json", "jsonld"),
    ("application/rdf+xml", "rdf"),
    ("application/json", "jsonld"),
    ("application/xml", "rdf"),
    ("text/plain; charset=utf-8", "nt"),
];

pub(super) fn rdf_formats() -> impl Iterator<Item = (&'static str, RdfFormat)> + Clone {
    RDF.into_iter().filter_map(|(media_type, name)| Some((media_type, format_named(name).ok()?)))
}

pub(super) fn essence(media_type: &str) -> &str {
    media_type.split_once(';').map_or(media_type, |(essence, _)| essence).trim()
}

fn listed<F>(offers: impl Iterator<Item = (&'static str, F)>) -> String {
    offers.map(|(media_type, _)| essence(media_type)).collect::<Vec<_>>().join(", ")
}

pub(super) struct MediaType {
    /// `type/subtype`, in lower case.
    pub(super) essence: String,
    parameters: Vec<(String, String)>,
}

impl MediaType {
    pub(super) fn parse(text: &str) -> Self {
        let parameters = text.split(';').skip(1).filter_map(|parameter| {
            let (name, value) = parameter.split_once('=')?;
            Some((name.trim().to_ascii_lowercase(), value.trim().trim_matches('"').to_owned()))
        });
        Self { essence: essence(text).to_ascii_lowercase(), parameters: parameters.collect() }
    }

    pub(super) fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(other, _)| other == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn check_utf8(&self) -> Outcome<()> {
        let is_utf8 = |charset: &str| {
            ["utf-8", "utf8", "us-ascii"].iter().any(|name| charset.eq_ignore_ascii_case(name))
        };
        match self.parameter("charset") {
            Some(charset) if !is_utf8(charset) => {
                Err(Failure::unsupported(format!("the charset must be UTF-8, not {charset}")))
            }
            _ => Ok(()),
        }
    }

    /// The format of a document of this type.
    pub(super) fn rdf_format(&self) -> Outcome<RdfFormat> {
        self.check_utf8()?;
        let found = Some(&self.essence).filter(|essence| essence.contains('/'));
        found.and_then(|essence| format_named(essence).ok()).ok_or_else(|| {
            Failure::unsupported(format!(
                "the Content-Type must be one of {}, not {:?}",
                listed(rdf_formats()),
                self.essence
            ))
        })
    }
}

/// Media ranges, with their qualities in thousandths.
pub(super) struct Accept(Vec<(String, u16)>);

impl Accept {
    pub(super) fn parse<'a>(headers: impl Iterator<Item = &'a str>) -> Self {
        let ranges = headers.flat_map(|header| header.split(',')).map(MediaType::parse);
        let ranges = ranges.filter(|range| !range.essence.is_empty()).map(|range| {
            let quality = range.parameter("q").map_or(1.0, |q| q.parse::<f32>().unwrap_or(0.0));
            (range.essence, (quality.clamp(0.0, 1.0) * 1000.0).round() as u16)
        });
        Self(ranges.collect())
    }

    /// The quality that the most specific matching range gives, and then how specific that is.
    fn rank(&self, media_type: &str) -> Option<(u16, u8)> {
        if self.0.is_empty() {
            return Some((1000, 0));
        }
        let matches = self.0.iter().filter_map(|(range, quality)| {
            let specificity = match range.strip_suffix('*') {
                None if range == media_type => 2,
                Some("*/" | "") => 0,
                Some(start) if start.ends_with('/') && media_type.starts_with(start) => 1,
                _ => return None,
            };
            Some((specificity, *quality))
        });
        let (specificity, quality) = matches.max()?;
        (quality > 0).then_some((quality, specificity))
    }

    fn choose<F>(
        &self,
        offers: impl Iterator<Item = (&'static str, F)> + Clone,
    ) -> Outcome<(&'static str, F)> {
        let ranked = offers.clone().filter_map(|offer| Some((self.rank(essence(offer.0))?, offer)));
        // Not `max_by_key`, which takes the last of equals. We prefer the first.
        let best = ranked.min_by_key(|(rank, _)| std::cmp::Reverse(*rank));
        best.map(|(_, offer)| offer).ok_or_else(|| {
            let message = format!("the Accept header allows none of {}", listed(offers));
            Failure::new(StatusCode::NOT_ACCEPTABLE, message)
        })
    }

    /// For solutions or a boolean.
    pub(super) fn results(&self) -> Outcome<(&'static str, ResultFormat)> {
        self.choose(RESULTS.into_iter())
    }

    pub(super) fn graph(&self) -> Outcome<(&'static str, RdfFormat)> {
        self.choose(rdf_formats())
    }

    pub(super) fn dataset(&self) -> Outcome<(&'static str, RdfFormat)> {
        self.choose(rdf_formats().filter(|(_, format)| format.supports_datasets()))
    }
}
