//! The functions of SPARQL 1.1 that take the values of all their arguments.

use oxilangtag::LanguageTag;
use oxrdf::vocab::{rdf, xsd};
use oxsdatatypes::DayTimeDuration;
use spargebra::algebra::Function as Name;

use super::cast::Cast;
use super::decimal::Rounding;
use super::moment::Field;
use super::number::Number;
use super::pattern::{Dialect, Pattern};
use super::{Environment, Value, rdql, strings};
use crate::Result;
use crate::codec::{Kind, Node};

/// A function, ready to be called for each solution.
#[derive(Clone, Debug)]
pub(crate) struct Function(Body);

#[derive(Clone, Debug)]
enum Body {
    BuiltIn(Name),
    Matches(Dialect, Source),
    Replace(Source),
    Cast(Cast),
    Rdql(rdql::Operation),
    /// SPARQL makes a call to an unknown function an error in the expression, not in the query.
    Unknown,
}

/// Where a call gets its regular expression.
#[derive(Clone, Debug)]
enum Source {
    /// `None` if it is malformed.
    Constant(Option<Pattern>),
    Arguments,
}

/// Whether calls with the same arguments give the same value throughout one execution.
/// That is so for `NOW`, which differs only from one execution to the next.
pub(crate) fn is_deterministic(function: &Name) -> bool {
    !matches!(function, Name::Rand | Name::Uuid | Name::StrUuid | Name::BNode)
}

impl Function {
    /// `constants` has an entry for each argument: its value, if that is the same in every call.
    pub(crate) fn compile(name: &Name, constants: &[Option<Value>]) -> Result<Self> {
        let matches = |dialect| Body::Matches(dialect, Source::new(dialect, constants, 2));
        Ok(Self(match name {
            Name::Regex => matches(Dialect::XPath),
            Name::Replace => Body::Replace(Source::new(Dialect::XPath, constants, 3)),
            Name::Custom(iri) => match rdql::Operation::named(iri.as_str()) {
                Some(rdql::Operation::Matches) => matches(Dialect::Perl),
                Some(operation) => Body::Rdql(operation),
                None => Cast::named(iri.as_str()).map_or(Body::Unknown, Body::Cast),
            },
            _ => Body::BuiltIn(name.clone()),
        }))
    }

    /// `None` is an error.
    pub(crate) fn call(&self, arguments: &[Value], environment: &mut Environment) -> Option<Value> {
        match (&self.0, arguments) {
            (Body::BuiltIn(name), _) => built_in(name, arguments, environment),
            (Body::Cast(cast), [value]) => cast.apply(value),
            (Body::Rdql(operation), _) => operation.apply(arguments),
            (Body::Matches(dialect, source), [text, pattern, flags @ ..]) => {
                let text = match dialect {
                    Dialect::XPath => text.stringy()?.text.into(),
                    Dialect::Perl => text.text(),
                };
                let pattern = source.pattern(*dialect, pattern, flags, environment)?;
                Some(Value::boolean(pattern.is_match(&text)))
            }
            (Body::Replace(source), [text, pattern, replacement, flags @ ..]) => {
                let node = text.stringy()?;
                let pattern = source.pattern(Dialect::XPath, pattern, flags, environment)?;
                Some(strings::like(node, &pattern.replace(node.text, replacement.simple()?)?))
            }
            _ => None,
        }
    }
}

impl Source {
    fn new(dialect: Dialect, constants: &[Option<Value>], flags_at: usize) -> Self {
        let (pattern, flags) = match (constants.get(1), constants.get(flags_at)) {
            (Some(Some(pattern)), None) => (pattern.simple(), Some("")),
            (Some(Some(pattern)), Some(Some(flags))) => (pattern.simple(), flags.simple()),
            _ => return Self::Arguments,
        };
        Self::Constant(pattern.zip(flags).and_then(|(it, flags)| Pattern::new(dialect, it, flags)))
    }

    fn pattern<'a>(
        &'a self,
        dialect: Dialect,
        pattern: &Value,
        flags: &[Value],
        environment: &'a mut Environment,
    ) -> Option<&'a Pattern> {
        match self {
            Self::Constant(pattern) => pattern.as_ref(),
            Self::Arguments => {
                let flags = flags.first().map_or(Some(""), Value::simple)?;
                environment.patterns.get(dialect, pattern.simple()?, flags)
            }
        }
    }
}

fn built_in(name: &Name, arguments: &[Value], environment: &mut Environment) -> Option<Value> {
    match (name, arguments) {
        (Name::Concat, _) => strings::concat(arguments),
        (Name::SubStr, [text, start, length @ ..]) => {
            strings::substring(text, start, length.first())
        }
        (Name::Now, []) => Some(environment.now()),
        (Name::Rand, []) => Some(environment.random_double()),
        (Name::Uuid, []) => Some(Value::of(Node::iri(&format!("urn:uuid:{}", environment.uuid())))),
        (Name::StrUuid, []) => Some(Value::string(&environment.uuid())),
        (Name::BNode, []) => Some(environment.blank_node(None)),
        (Name::BNode, [name]) => Some(environment.blank_node(Some(name.simple()?))),
        (Name::Iri, [iri]) if iri.kind() == Kind::Iri => Some(iri.clone()),
        (Name::Iri, [reference]) => environment.resolve(reference.simple()?),
        (_, [value]) => unary(name, value),
        (_, [left, right]) => binary(name, left, right),
        _ => None,
    }
}

fn unary(name: &Name, value: &Value) -> Option<Value> {
    let field = |field| value.moment()?.field(field).map(Value::integer);
    match name {
        Name::IsIri => Some(Value::boolean(value.kind() == Kind::Iri)),
        Name::IsBlank => Some(Value::boolean(value.kind() == Kind::Blank)),
        Name::IsLiteral => Some(Value::boolean(value.is_literal())),
        Name::IsNumeric => Some(Value::boolean(value.number().is_some())),
        Name::Str => match value.kind() {
            Kind::Blank => None,
            Kind::String => Some(value.clone()),
            _ => Some(Value::string(&value.text())),
        },
        Name::Lang => {
            value.is_literal().then(|| Value::string(value.stringy().map_or("", |node| node.tag)))
        }
        Name::Datatype => value.datatype().map(|iri| Value::of(Node::iri(iri))),

        Name::Abs if value.number()?.to_f64().is_sign_negative() => value.negate(),
        Name::Abs => value.plus(),
        Name::Ceil => round(value, Rounding::Up),
        Name::Floor => round(value, Rounding::Down),
        Name::Round => round(value, Rounding::Nearest),

        Name::StrLen => Some(Value::integer(value.stringy()?.text.chars().count() as i64)),
        Name::UCase => strings::upper_case(value),
        Name::LCase => strings::lower_case(value),
        Name::EncodeForUri => strings::encode_for_uri(value),
        Name::Md5 => strings::digest::<md5::Md5>(value),
        Name::Sha1 => strings::digest::<sha1::Sha1>(value),
        Name::Sha256 => strings::digest::<sha2::Sha256>(value),
        Name::Sha384 => strings::digest::<sha2::Sha384>(value),
        Name::Sha512 => strings::digest::<sha2::Sha512>(value),

        Name::Year => field(Field::Year),
        Name::Month => field(Field::Month),
        Name::Day => field(Field::Day),
        Name::Hours => field(Field::Hours),
        Name::Minutes => field(Field::Minutes),
        Name::Seconds => Some(Number::Decimal(value.moment()?.second()?).into()),
        Name::Timezone => {
            let text = DayTimeDuration::from(value.moment()?.zone?).to_string();
            Some(Value::of(Node::typed(&text, xsd::DAY_TIME_DURATION.as_str())))
        }
        Name::Tz => {
            Some(Value::string(&value.moment()?.zone.map(|it| it.to_string()).unwrap_or_default()))
        }
        _ => None,
    }
}

fn binary(name: &Name, left: &Value, right: &Value) -> Option<Value> {
    let search = |test: fn(&str, &str) -> bool| {
        strings::compatible(left, right).map(|(node, part)| Value::boolean(test(node.text, part)))
    };
    match name {
        Name::Contains => search(|text, part| text.contains(part)),
        Name::StrStarts => search(|text, part| text.starts_with(part)),
        Name::StrEnds => search(|text, part| text.ends_with(part)),
        Name::StrBefore => strings::before(left, right),
        Name::StrAfter => strings::after(left, right),
        Name::LangMatches => {
            Some(Value::boolean(strings::language_matches(left.simple()?, right.simple()?)))
        }
        Name::StrLang => {
            let language = LanguageTag::parse(right.simple()?).ok()?;
            Some(Value::of(Node::tagged(left.simple()?, language.as_str())))
        }
        Name::StrDt => {
            let datatype = right.node().filter(|node| node.kind == Kind::Iri)?.text;
            // No literal has this datatype without a language.
            let text = left.simple().filter(|_| datatype != rdf::LANG_STRING.as_str())?;
            Some(Value::of(Node::typed(text, datatype)))
        }
        _ => None,
    }
}

fn round(value: &Value, rounding: Rounding) -> Option<Value> {
    match value.number()? {
        Number::Wide(wide) if wide.integer => value.plus(),
        Number::Wide(wide) => {
            // Cutting places could move the number onto a whole or a half. An odd last digit
            // keeps it on its own side of both.
            let mut cut = wide.shorten(&value.text()).to_decimal()?;
            let outwards = if value.text().starts_with('-') { -1 } else { 1 };
            cut.0 += if cut.0 % 2 == 0 { outwards } else { 0 };
            Number::Decimal(cut).round(rounding).map(Value::from)
        }
        number => number.round(rounding).map(Value::from),
    }
}
