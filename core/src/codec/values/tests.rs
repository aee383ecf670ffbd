use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, NamedNode};

use super::*;

fn untidy() -> Vec<Datum> {
    let texts = [
        "",
        "5",
        "-5",
        "05",
        "AB",
        "a-b",
        "a/b;c",
        "%41",
        "_41",
        "!t5",
        "_n",
        "é\0\u{FFFF}",
        "5.0E0",
        "INF",
        "true",
        "2021-01-01",
        "2021-01-01 00:00:00",
        "2021-01-01T00:00:00",
        "10:00:00+01",
        "2021-01-01 00:00:00+00",
        "2021-01-01 00:00:00+00:00",
        "2021-02-30",
        "2021-01-0é 0",
    ];
    let mut cells = Vec::from_iter(texts.map(|text| Datum::Text(text.into())));
    cells.extend([0, 1, 5, -5, i64::MIN].map(Datum::Integer));
    cells.extend([5.0, 0.99, -1e300, f64::INFINITY].map(Datum::Real));
    cells.extend([vec![], vec![0xAB], vec![5]].map(Datum::Blob));
    cells
}

fn domains() -> impl Iterator<Item = Domain> {
    Holds::TYPES.into_iter().chain([Holds::Any]).map(|holds| Domain { holds, is_flexible: true })
}

#[test]
fn a_name_is_valid_and_leads_back_to_its_own_cells() {
    for domain in domains() {
        let iri = Template::iri("urn:t/", vec![(domain, ";".into()), (domain, ".html".into())]);
        for template in [iri, Template::blank("a-b", &[domain; 2], true)] {
            let nulls = template.names_nulls().then_some(Datum::Null);
            let cells = Vec::from_iter(untidy().into_iter().chain(nulls));
            for pair in cells.iter().flat_map(|a| cells.iter().map(|b| vec![a.clone(), b.clone()]))
            {
                let mut text = String::new();
                let node = template.node(pair.iter().map(Datum::value), &mut text).unwrap();
                assert!(NamedNode::new(node.text).is_ok() || BlankNode::new(node.text).is_ok());
                assert_eq!(template.cells(node), Some(pair.clone()), "{node}");
            }
        }
    }
}

#[test]
fn every_cell_is_among_those_listed_for_its_literal() {
    let datatypes = [xsd::INTEGER, xsd::STRING, xsd::DECIMAL, xsd::BOOLEAN, xsd::DATE, xsd::G_YEAR];
    for domain in domains() {
        let typed = datatypes.map(|datatype| LiteralCodec::typed(Some(datatype), domain));
        for codec in typed.into_iter().chain([LiteralCodec::tagged("en", domain)]) {
            for cell in untidy().into_iter().filter(|_| codec.can_list()) {
                let mut text = String::new();
                let listed =
                    Vec::from_iter(codec.cells(codec.node(cell.value(), &mut text).unwrap()));
                assert_eq!(
                    listed.iter().filter(|it| **it == cell).count(),
                    1,
                    "{codec:?} {cell:?}"
                );
                assert!(listed.len() == 1 || !codec.is_one_to_one(), "{codec:?} {listed:?}");
            }
        }
    }
}
