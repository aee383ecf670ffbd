//! The options that are chosen when a store is created, and recorded in its system graph.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use super::SystemTriple;
use super::vocabulary::{self, DEFAULT_MODEL, JENA_NAMESPACE};
use crate::{Error, Result};

/// How statements and terms are arranged in tables. It changes speed and size, never answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Statements of ids, and one dictionary of terms. The smaller and faster.
    #[default]
    Normalized,
    /// Jena2's tables, with short terms spelled out in every statement.
    Jena2,
}

impl Layout {
    pub(crate) const ALL: [Self; 2] = [Self::Normalized, Self::Jena2];

    pub(crate) fn default_prefix(self) -> &'static str {
        match self {
            Self::Normalized => "rdf_",
            Self::Jena2 => "jena_",
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Normalized => "normalized",
            Self::Jena2 => "jena2",
        })
    }
}

impl FromStr for Layout {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "normalized" => Ok(Self::Normalized),
            "jena2" => Ok(Self::Jena2),
            _ => Err(Error::invalid(format!("the layouts are normalized and jena2, not {name:?}"))),
        }
    }
}

/// An option. Its name here is its name in RDF.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Setting {
    Layout,
    TableNamePrefix,
    ReifiedTable,
    LongObjectLength,
    IndexKeyLength,
    DoCompressURI,
    CompressURILength,
    CompressCacheSize,
    StoreWithModel,
    DoDuplicateCheck,
    ExtraIndexes,
}

/// The shortest cell or head that still holds any reference.
const LEAST_LENGTH: u32 = 16;

impl Setting {
    const ALL: [Self; 11] = [
        Self::Layout,
        Self::TableNamePrefix,
        Self::ReifiedTable,
        Self::LongObjectLength,
        Self::IndexKeyLength,
        Self::DoCompressURI,
        Self::CompressURILength,
        Self::CompressCacheSize,
        Self::StoreWithModel,
        Self::DoDuplicateCheck,
        Self::ExtraIndexes,
    ];

    /// The option that a predicate in Jena's namespace or ours names.
    fn named(iri: &str) -> Option<Self> {
        // A store may describe thousands of models, which are not worth spelling each option for.
        let name = Self::local_name(iri).filter(|_| !vocabulary::describes_a_model(iri))?;
        Self::ALL.into_iter().find(|setting| format!("{setting:?}") == name)
    }

    /// As `named`, but a name in those namespaces that is no part of a system graph is a mistake.
    /// `describes_a_schema` knows the names by which a system graph records property tables.
    pub(crate) fn configured_by(
        iri: &str,
        describes_a_schema: impl FnOnce(&str) -> bool,
    ) -> Result<Option<Self>> {
        let facts =
            ["EngineType", "DriverVersion", "LayoutVersion", "FormatDate", "IsTransactionDb"];
        let setting = Self::named(iri);
        if let Some(name) = Self::local_name(iri)
            && setting.is_none()
            && !facts.contains(&name)
            && !describes_a_schema(name)
            && !vocabulary::describes_a_model(iri)
        {
            let all = Self::ALL;
            return Err(Error::invalid(format!(
                "there is no option {name}; the options are {all:?}"
            )));
        }
        Ok(setting)
    }

    fn local_name(iri: &str) -> Option<&str> {
        iri.strip_prefix(JENA_NAMESPACE).or_else(|| iri.strip_prefix(vocabulary::NAMESPACE))
    }

    fn applies_to(self, layout: Layout) -> bool {
        layout == Layout::Jena2 || self <= Self::ReifiedTable
    }

    /// Whether Jena records it. The others are in our namespace, and in `jena2` they are written
    /// only where they differ from the default.
    fn is_jenas(self) -> bool {
        self == Self::TableNamePrefix
            || (Self::LongObjectLength..=Self::CompressURILength).contains(&self)
    }

    /// Defaults are part of the format, since they are not always recorded.
    fn default(self, layout: Layout) -> &'static str {
        match (self, layout) {
            (Self::Layout, Layout::Normalized) => "normalized",
            (Self::Layout, Layout::Jena2) => "jena2",
            (Self::TableNamePrefix, _) => layout.default_prefix(),
            (Self::ReifiedTable, Layout::Normalized) | (Self::DoCompressURI, _) => "false",
            (Self::ReifiedTable | Self::DoDuplicateCheck | Self::ExtraIndexes, _) => "true",
            (Self::LongObjectLength | Self::IndexKeyLength, _) => "250",
            (Self::CompressURILength, _) => "100",
            (Self::CompressCacheSize, _) => "50",
            (Self::StoreWithModel, _) => "",
        }
    }

    /// The one spelling of a value, if it is a legal one.
    fn canonical(self, value: &str) -> Result<String> {
        let refuse =
            |wanted: &str| Error::invalid(format!("{self:?} must be {wanted}, not {value:?}"));
        let number = |least: u32| {
            let number = value.parse().ok().filter(|&number: &u32| number >= least);
            number
                .map(|number| number.to_string())
                .ok_or_else(|| refuse(&format!("a whole number from {least}")))
        };
        match self {
            Self::Layout => Ok(value.parse::<Layout>()?.to_string()),
            Self::TableNamePrefix => {
                let plain = value.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
                if !plain
                    || value.len() > 32
                    || !value.starts_with(|c: char| c.is_ascii_alphabetic())
                {
                    return Err(refuse(
                        "a letter and up to 31 more letters, digits or underscores",
                    ));
                }
                Ok(value.to_ascii_lowercase())
            }
            Self::LongObjectLength | Self::IndexKeyLength => number(LEAST_LENGTH),
            Self::CompressURILength | Self::CompressCacheSize => number(0),
            Self::StoreWithModel if value == DEFAULT_MODEL || oxiri::Iri::parse(value).is_ok() => {
                Ok(value.to_owned())
            }
            Self::StoreWithModel => Err(refuse("a graph's IRI or DEFAULT")),
            Self::ReifiedTable
            | Self::DoCompressURI
            | Self::DoDuplicateCheck
            | Self::ExtraIndexes => match value {
                "true" | "1" => Ok("true".to_owned()),
                "false" | "0" => Ok("false".to_owned()),
                _ => Err(refuse("true or false")),
            },
        }
    }
}

/// The options that were given a value.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings(BTreeMap<Setting, String>);

impl Settings {
    /// The two options that must be known before the system graph can be found.
    pub(crate) fn of_store(layout: Layout, prefix: &str) -> Self {
        let mut settings = Self::default();
        settings.set(Setting::Layout, layout);
        settings.set(Setting::TableNamePrefix, prefix);
        settings
    }

    /// These settings, and the further ones that a system graph records.
    pub(crate) fn with_recorded(mut self, system: &[SystemTriple]) -> Result<Self> {
        for [_, predicate, value] in system {
            let setting = Setting::named(predicate.node().text);
            // The stamp and the names of the tables have the last word on the first two.
            if let Some(setting) = setting.filter(|&setting| setting > Setting::TableNamePrefix) {
                self.set(setting, value.node().text);
            }
        }
        self.checked().map_err(Error::corrupt)
    }

    pub(crate) fn set(&mut self, setting: Setting, value: impl fmt::Display) {
        self.0.insert(setting, value.to_string());
    }

    pub(crate) fn given(&self, setting: Setting) -> Option<&str> {
        self.0.get(&setting).map(String::as_str)
    }

    /// The same settings with every value checked.
    pub(crate) fn checked(&self) -> Result<Self> {
        let checked =
            self.0.iter().map(|(&setting, value)| Ok((setting, setting.canonical(value)?)));
        checked.collect::<Result<_>>().map(Self)
    }

    pub(crate) fn layout(&self) -> Layout {
        self.given(Setting::Layout).and_then(|name| name.parse().ok()).unwrap_or_default()
    }

    pub(crate) fn text(&self, setting: Setting) -> &str {
        self.given(setting).unwrap_or_else(|| setting.default(self.layout()))
    }

    pub(crate) fn prefix(&self) -> &str {
        self.text(Setting::TableNamePrefix)
    }

    pub(crate) fn flag(&self, setting: Setting) -> bool {
        self.text(setting) == "true"
    }

    pub(crate) fn number(&self, setting: Setting) -> u32 {
        self.text(setting).parse().unwrap_or(0)
    }

    /// Every option of the layout that has a value.
    pub(crate) fn effective(&self) -> impl Iterator<Item = (Setting, &str)> {
        let applicable =
            Setting::ALL.into_iter().filter(|setting| setting.applies_to(self.layout()));
        applicable
            .map(|setting| (setting, self.text(setting)))
            .filter(|(_, value)| !value.is_empty())
    }

    /// The predicates and values that record these settings.
    pub(crate) fn statements(&self) -> impl Iterator<Item = (String, &str)> {
        let layout = self.layout();
        self.effective().filter_map(move |(setting, value)| {
            let jenas = layout == Layout::Jena2 && setting.is_jenas();
            let namespace = if jenas { JENA_NAMESPACE } else { vocabulary::NAMESPACE };
            let recorded =
                jenas || layout == Layout::Normalized || value != setting.default(layout);
            recorded.then(|| (format!("{namespace}{setting:?}"), value))
        })
    }

    /// Checks that a store of `layout` can have these settings.
    pub(crate) fn check_suit(&self, layout: Layout) -> Result<()> {
        if let Some(setting) = self.0.keys().find(|setting| !setting.applies_to(layout)) {
            return Err(Error::invalid(format!(
                "{setting:?} is an option of the jena2 layout, not of {layout}"
            )));
        }
        if layout == Layout::Jena2 && self.given(Setting::ReifiedTable) == Some("false") {
            return Err(Error::invalid("the jena2 layout always has a reified table"));
        }
        Ok(())
    }

    /// Checks that cells and heads are no longer than the `most` that an engine can index.
    pub(crate) fn check_lengths(&self, engine: &str, most: u32) -> Result<()> {
        let lengths = [Setting::LongObjectLength, Setting::IndexKeyLength];
        match lengths.into_iter().find(|&setting| self.number(setting) > most) {
            Some(setting) => Err(Error::invalid(format!(
                "{setting:?} can be at most {most} on {engine}, not {}",
                self.number(setting)
            ))),
            None => Ok(()),
        }
    }

    /// Checks that these settings ask for nothing other than what a store has recorded.
    pub(crate) fn check_against(&self, recorded: &Self) -> Result<()> {
        for (&setting, wanted) in &self.0 {
            let has = recorded.text(setting);
            if wanted != has && setting.applies_to(recorded.layout()) {
                let has = if has.is_empty() { "unset" } else { has };
                return Err(Error::invalid(format!(
                    "the store was created with {setting:?} {has}, and cannot be opened with {wanted}; \
                     copy it into a new store to change that"
                )));
            }
        }
        self.check_suit(recorded.layout())
    }
}
