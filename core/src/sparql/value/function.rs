//! The functions that take the values of all their arguments.
//!
//! A call is compiled once for each run of a query, which looks up its IRI and compiles a constant
//! regular expression. What is left for each solution is one `match`.

use oxilangtag::LanguageTag;
use oxrdf::vocab::rdf;

use super::cast::Cast;
use super::decimal::Rounding;
use super::extension::CustomFunction;
use super::faults::Faults;
use super::moment::{Field, Zone};
use super::number::Number;
use super::pattern::{CompiledRegex, Dialect, RegexArgument, RegexCache};
use super::{Environment, Value, rdql, strings};
use crate::codec::{Node, TermKind};
use crate::sparql::algebra::Function as Name;
use crate::{ErrorKind, Result};

/// A function, ready to be called for each solution.
#[derive(Clone, Debug)]
pub(crate) struct Function(Body);

#[derive(Clone, Debug)]
enum Body {
    BuiltIn(Name),
    Matches(Dialect, RegexSource),
    Replace(RegexSource),
    Cast(Cast),
    Rdql(rdql::RdqlOperator),
    Application(CustomFunction),
    /// SPARQL makes a call to an unknown function an error in the expression, not in the query.
    Unknown,
}

/// Where a call gets its regular expression.
#[derive(Clone, Debug)]
enum RegexSource {
    Constant(CompiledRegex),
    Arguments,
}

/// Whether calls with the same arguments give the same value throughout one execution, whatever
/// the application has registered. That is so for `NOW`, which differs only between executions.
pub(crate) fn is_deterministic(function: &Name) -> bool {
    match function {
        Name::Custom(iri) => is_known_function(iri.as_str()),
        _ => !matches!(function, Name::Rand | Name::Uuid | Name::StrUuid | Name::BNode),
    }
}

/// Whether an IRI names a cast that we have, or an operator of RDQL.
pub(crate) fn is_known_function(iri: &str) -> bool {
    Cast::named(iri).is_some() || rdql::RdqlOperator::named(iri).is_some()
}

impl Function {
    /// `constants` has an entry for each argument: its value, if that is the same in every call.
    pub(crate) fn compile(
        name: &Name,
        constants: &[Option<Value>],
        environment: &Environment,
    ) -> Result<Self> {
        Ok(Self(match name {
            Name::Regex => Body::matches(Dialect::XPath, constants)?,
            Name::Replace => Body::Replace(RegexSource::new(Dialect::XPath, constants, 3)?),
            Name::Custom(iri) => Body::named(iri.as_str(), constants, environment)?,
            _ => Body::BuiltIn(name.clone()),
        }))
    }

    /// `None` is a type error, unless the environment's [check](Environment::check) then fails.
    pub(crate) fn call(&self, arguments: &[Value], environment: &mut Environment) -> Option<Value> {
        match (&self.0, arguments) {
            (Body::BuiltIn(name), _) => built_in(name, arguments, environment),
            (Body::Cast(cast), [value]) => cast.apply(value),
            (Body::Rdql(rdql_operator), _) => rdql_operator.apply(arguments),
            (Body::Application(function), _) => function.call(arguments),
            (Body::Matches(dialect, source), [text, pattern, flags @ ..]) => {
                let text = match dialect {
                    Dialect::XPath => text.string_literal()?.text.into(),
                    Dialect::Perl => text.text(),
                };
                let Environment { patterns, faults, .. } = environment;
                let pattern = source.pattern(*dialect, pattern, flags, patterns, faults)?;
                faults.unless_failed(pattern.is_match(&text)).map(Value::boolean)
            }
            (Body::Replace(source), [text, pattern, replacement, flags @ ..]) => {
                let node = text.string_literal()?;
                let Environment { patterns, faults, .. } = environment;
                let pattern = source.pattern(Dialect::XPath, pattern, flags, patterns, faults)?;
                let replacement = RegexArgument::Replacement.text(replacement, faults)?;
                let replaced = pattern.replace(node.text, replacement);
                Some(strings::with_language_of(node, &faults.unless_failed(replaced)?))
            }
            _ => None,
        }
    }
}

impl Body {
    fn matches(dialect: Dialect, constants: &[Option<Value>]) -> Result<Self> {
        Ok(Self::Matches(dialect, RegexSource::new(dialect, constants, 2)?))
    }

    /// The function that an IRI names: an operator of RDQL, a cast, or one of the application's.
    fn named(iri: &str, constants: &[Option<Value>], environment: &Environment) -> Result<Self> {
        match rdql::RdqlOperator::named(iri) {
            Some(rdql::RdqlOperator::Matches) => return Self::matches(Dialect::Perl, constants),
            Some(rdql_operator) => return Ok(Self::Rdql(rdql_operator)),
            None => {}
        }
        if let Some(cast) = Cast::named(iri) {
            return Ok(Self::Cast(cast));
        }
        let extensions = &environment.extensions;
        if let Some(call) = extensions.function(iri)
            && extensions.arity(iri).is_some_and(|arity| arity.contains(&constants.len()))
        {
            return Ok(Self::Application(CustomFunction(call.clone())));
        }
        Ok(Self::Unknown)
    }
}

impl RegexSource {
    /// Compiles the pattern now if it and its flags are constants. The pattern is the second
    /// argument, and any flags are the one at `flags_at`.
    fn new(dialect: Dialect, constants: &[Option<Value>], flags_at: usize) -> Result<Self> {
        let constant_text = |at: usize| constants.get(at)?.as_ref()?.simple_literal();
        let flags = if flags_at < constants.len() { constant_text(flags_at) } else { Some("") };
        let Some((pattern, flags)) = constant_text(1).zip(flags) else {
            return Ok(Self::Arguments);
        };
        match CompiledRegex::new(dialect, pattern, flags) {
            Ok(pattern) => Ok(Self::Constant(pattern)),
            Err(error) if error.kind() == ErrorKind::Limit => Err(error),
            // A malformed one is reported by the first call, as if it had been computed.
            Err(_) => Ok(Self::Arguments),
        }
    }

    fn pattern<'a>(
        &'a self,
        dialect: Dialect,
        pattern: &Value,
        flags: &[Value],
        cache: &'a mut RegexCache,
        faults: &mut Faults,
    ) -> Option<&'a CompiledRegex> {
        match self {
            Self::Constant(pattern) => Some(pattern),
            Self::Arguments => {
                let pattern = RegexArgument::Pattern.text(pattern, faults)?;
                let flags =
                    flags.first().map_or(Some(""), |it| RegexArgument::Flags.text(it, faults))?;
                cache.get(dialect, pattern, flags, |error| faults.report(error))
            }
        }
    }
}

fn built_in(name: &Name, arguments: &[Value], environment: &mut Environment) -> Option<Value> {
    match (name, arguments) {
        (Name::Concat, _) => strings::concat(arguments, &mut environment.faults),
        (Name::UCase, [text]) => strings::upper_case(text, &mut environment.faults),
        (Name::LCase, [text]) => strings::lower_case(text, &mut environment.faults),
        (Name::EncodeForUri, [text]) => strings::encode_for_uri(text, &mut environment.faults),
        (Name::SubStr, [text, start, length @ ..]) => {
            strings::substring(text, start, length.first())
        }
        (Name::Now, []) => Some(environment.now()),
        (Name::Rand, []) => environment.random_double(),
        (Name::Uuid, []) => {
            Some(Value::of(Node::iri(&format!("urn:uuid:{}", environment.uuid()?))))
        }
        (Name::StrUuid, []) => Some(Value::string(&environment.uuid()?)),
        (Name::BNode, []) => environment.blank_node(None),
        (Name::BNode, [name]) => environment.blank_node(Some(name.simple_literal()?)),
        (Name::Iri, [iri]) if iri.kind() == TermKind::Iri => Some(iri.clone()),
        (Name::Iri, [reference]) => environment.resolve(reference.simple_literal()?),
        (_, [value]) => unary(name, value),
        (_, [left, right]) => binary(name, left, right),
        _ => None,
    }
}

fn unary(name: &Name, value: &Value) -> Option<Value> {
    let field = |field| value.moment()?.field(field).map(Value::integer);
    match name {
        Name::IsIri => Some(Value::boolean(value.kind() == TermKind::Iri)),
        Name::IsBlank => Some(Value::boolean(value.kind() == TermKind::Blank)),
        Name::IsLiteral => Some(Value::boolean(value.is_literal())),
        Name::IsNumeric => Some(Value::boolean(value.number().is_some())),
        Name::Str => match value.kind() {
            TermKind::Blank => None,
            TermKind::String => Some(value.clone()),
            TermKind::Iri | TermKind::LangString | TermKind::Typed | TermKind::Reference => {
                Some(Value::string(&value.text()))
            }
        },
        Name::Lang => value
            .is_literal()
            .then(|| Value::string(value.string_literal().map_or("", |node| node.tag))),
        Name::Datatype => value.datatype().map(|iri| Value::of(Node::iri(iri))),

        Name::Abs if value.number()?.to_f64().is_sign_negative() => value.negate(),
        Name::Abs => value.plus(),
        Name::Ceil => round(value, Rounding::Up),
        Name::Floor => round(value, Rounding::Down),
        Name::Round => round(value, Rounding::Nearest),

        Name::StrLen => Some(Value::integer(value.string_literal()?.text.chars().count() as i64)),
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
        Name::Timezone => Some(value.moment()?.zone?.to_duration().into()),
        Name::Tz => {
            let zone = value.moment()?.zone;
            Some(Value::string(&zone.map(|zone| zone.to_string()).unwrap_or_default()))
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
        Name::LangMatches => Some(Value::boolean(strings::language_matches(
            left.simple_literal()?,
            right.simple_literal()?,
        ))),
        Name::Adjust => {
            // An empty string stands for XPath's empty sequence, which takes the zone away.
            let zone = match right.simple_literal() {
                Some("") => None,
                _ => Some(Zone::from_duration(right.duration()?)?),
            };
            left.moment()?.adjust(zone).map(Value::from)
        }
        Name::StrLang => {
            let language = LanguageTag::parse(right.simple_literal()?).ok()?;
            Some(Value::of(Node::tagged(left.simple_literal()?, language.as_str())))
        }
        Name::StrDt => {
            let datatype = right.node().filter(|node| node.kind == TermKind::Iri)?.text;
            // No literal has this datatype without a language.
            let text = left.simple_literal().filter(|_| datatype != rdf::LANG_STRING.as_str())?;
            Some(Value::of(Node::typed(text, datatype)))
        }
        _ => None,
    }
}

fn round(value: &Value, rounding: Rounding) -> Option<Value> {
    match value.number()? {
        Number::Wide(wide) if wide.integer => value.plus(),
        Number::Wide(wide) => {
            // Cutting to 18 places could land exactly on a whole number or a half, and change the
            // rounding. Making the last digit odd, away from zero, keeps it on its own side of both.
            let mut cut = wide.shorten(&value.text()).to_decimal()?;
            let outwards = if value.text().starts_with('-') { -1 } else { 1 };
            cut.0 += if cut.0 % 2 == 0 { outwards } else { 0 };
            Number::Decimal(cut).round(rounding).map(Value::from)
        }
        number => number.round(rounding).map(Value::from),
    }
}
