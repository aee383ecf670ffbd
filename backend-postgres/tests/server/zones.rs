//! The application's time zone, which its own SQL must keep and our answers must not show.

use rdfshelf_conformance::Outcome;
use rdfshelf_core::storage::{Batch, Rows, Scan, Value};
use rdfshelf_core::{Options, Store};
use rdfshelf_postgres::Postgres;

use crate::{commit, new_schema, run, storage};

fn in_zone(url: &str, zone: &str) -> String {
    format!("{url}%20-cTimeZone%3D{zone}")
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn defaults_and_own_sql_have_the_applications_zone() -> Outcome {
    let url = in_zone(&new_schema(), "Asia/Tokyo");
    commit(
        &url,
        &["CREATE TABLE note (id int PRIMARY KEY, body text, made timestamp DEFAULT now())"],
    );
    let mapping = Options::new().direct_mapping(Postgres::url(&url), "http://e/")?;
    let store: Store = Options::new().mapping(mapping).open(Postgres::url(&url))?;
    store.update("INSERT DATA { <http://e/note/id=1> <http://e/note#body> 'mapped' }")?;
    let hours = commit(
        &url,
        &[
            "INSERT INTO note (id) VALUES (2)",
            "SELECT round(extract(epoch FROM made - (now() AT TIME ZONE 'UTC')) / 3600)::int FROM note",
        ],
    );
    assert_eq!(hours.integers(), Some(&[9, 9][..]));
    Ok(())
}

#[test]
#[cfg_attr(not(feature = "server-tests"), ignore = "needs a server: run scripts/with-postgres")]
fn zoned_columns_read_and_write_as_in_utc_whatever_the_zone() -> Outcome {
    let url = new_schema();
    commit(&url, &["CREATE DOMAIN moment AS timestamptz", "CREATE DOMAIN due AS moment"]);
    let moments = [
        "2020-06-01 01:02:03.5",
        "2020-06-01 01:02:03-05:30",
        "2020-06-01",
        "infinity",
        "0044-03-15 12:00:00+00 BC",
    ];
    let columns: [(&str, &[&str]); 6] = [
        ("timestamptz", &moments),
        ("due", &moments),
        ("timetz", &["01:02:03", "01:02:03-05"]),
        (
            "timestamptz[]",
            &[r#"{"2020-06-01 01:02:03",NULL,infinity,"1800-01-01 00:00:00+02"}"#, "{}"],
        ),
        ("tstzrange", &["[2020-06-01,2020-12-01 10:00:00+01)", "empty", "(,2020-06-01 10:00]"]),
        ("tstzrange[]", &[r#"{"[2020-06-01 10:00:00+02,2020-06-02)"}"#]),
    ];
    for (kind, given) in columns {
        let mut txn = storage(&in_zone(&url, "UTC")).write()?;
        let mut expected = Vec::new();
        for text in given {
            expected.push(run(&mut *txn, &format!("SELECT '{text}'::{kind}::text"))?);
        }
        drop(txn);

        let mut txn = storage(&in_zone(&url, "Europe/Amsterdam")).write()?;
        run(&mut *txn, &format!("CREATE TABLE t (id int PRIMARY KEY, c {kind})"))?;
        let table = txn.describe("t")?.unwrap();
        let mut rows = Rows::single(&[(-1).into(), Value::Null]);
        (0..).zip(given).for_each(|(id, &text)| rows.push([Value::Integer(id), text.into()]));
        txn.insert(&table, &rows)?;
        let mut cursor = txn.cursor(&Scan::new(&table).returning([1]))?;
        let mut batch = Batch::default();
        cursor.seek(&Rows::unit())?;
        cursor.fill(&mut batch, 100)?;
        assert_eq!(batch.rows.get(0, 0), Value::Null);
        for (row, expected) in expected.iter().enumerate() {
            assert_eq!(batch.rows.get(row + 1, 0), expected.get(0, 0), "{kind}");
            assert_eq!(txn.count(&Scan::new(&table).matching([1]), expected, 9)?, 1, "{kind}");
        }
    }
    Ok(())
}
