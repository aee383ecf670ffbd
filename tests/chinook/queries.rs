//! Questions for the Chinook sample database, each in SPARQL and in hand-written SQL.

pub(crate) const BASE: &str = "http://chinook.example/";

/// The free-form statements that the last question joins to rows.
pub(crate) const NOTES: &str = "INSERT DATA {
    <Track/TrackId=1> <stars> 5 . <Track/TrackId=2> <stars> 3 . <Track/TrackId=3000> <stars> 4 }";

pub(crate) const QUESTIONS: [(&str, &str, &str); 11] = [
    (
        "tracks with album and artist",
        "SELECT ?track ?album ?artist { ?t <Track#Name> ?track ; <Track#ref-AlbumId> ?al .
            ?al <Album#Title> ?album ; <Album#ref-ArtistId> ?ar . ?ar <Artist#Name> ?artist }",
        "SELECT t.Name, al.Title, ar.Name FROM Track t JOIN Album al USING (AlbumId)
            JOIN Artist ar USING (ArtistId)",
    ),
    (
        "playlist entries",
        "SELECT ?list ?track { ?e <PlaylistTrack#ref-PlaylistId> ?p ; <PlaylistTrack#ref-TrackId> ?t .
            ?p <Playlist#Name> ?list . ?t <Track#Name> ?track }",
        "SELECT p.Name, t.Name FROM PlaylistTrack JOIN Playlist p USING (PlaylistId)
            JOIN Track t USING (TrackId)",
    ),
    (
        "one artist's tracks",
        "SELECT ?album ?track { ?ar <Artist#Name> 'Iron Maiden' .
            ?al <Album#ref-ArtistId> ?ar ; <Album#Title> ?album .
            ?t <Track#ref-AlbumId> ?al ; <Track#Name> ?track }",
        "SELECT al.Title, t.Name FROM Artist ar JOIN Album al USING (ArtistId)
            JOIN Track t USING (AlbumId) WHERE ar.Name = 'Iron Maiden'",
    ),
    (
        "long tracks with their genre",
        "SELECT ?track ?genre ?composer {
            ?t <Track#Milliseconds> ?time ; <Track#Name> ?track ; <Track#ref-GenreId>/<Genre#Name> ?genre
            OPTIONAL { ?t <Track#Composer> ?composer } FILTER(?time > 600000) }",
        "SELECT t.Name, g.Name, t.Composer FROM Track t JOIN Genre g USING (GenreId)
            WHERE t.Milliseconds > 600000",
    ),
    (
        "who bought what",
        "SELECT ?customer ?track { ?l <InvoiceLine#ref-InvoiceId> ?i ; <InvoiceLine#ref-TrackId> ?t .
            ?i <Invoice#ref-CustomerId> ?c . ?c <Customer#LastName> ?customer . ?t <Track#Name> ?track }",
        "SELECT c.LastName, t.Name FROM InvoiceLine JOIN Invoice USING (InvoiceId)
            JOIN Customer c USING (CustomerId) JOIN Track t USING (TrackId)",
    ),
    (
        "revenue by genre",
        "SELECT ?genre (SUM(?price * ?count) AS ?sum) {
            ?l <InvoiceLine#UnitPrice> ?price ; <InvoiceLine#Quantity> ?count ;
               <InvoiceLine#ref-TrackId>/<Track#ref-GenreId>/<Genre#Name> ?genre } GROUP BY ?genre",
        "SELECT g.Name, CAST(SUM(l.UnitPrice * l.Quantity) AS DOUBLE PRECISION) FROM InvoiceLine l
            JOIN Track USING (TrackId) JOIN Genre g USING (GenreId) GROUP BY g.Name",
    ),
    (
        "recent sales by country",
        "SELECT ?country (COUNT(*) AS ?count) (SUM(?total) AS ?sum) {
            ?i <Invoice#InvoiceDate> ?date ; <Invoice#Total> ?total ;
               <Invoice#ref-CustomerId>/<Customer#Country> ?country
            FILTER(?date >= '2024-01-01T00:00:00'^^<http://www.w3.org/2001/XMLSchema#dateTime>)
         } GROUP BY ?country",
        "SELECT c.Country, COUNT(*), CAST(SUM(i.Total) AS DOUBLE PRECISION) FROM Invoice i
            JOIN Customer c USING (CustomerId) WHERE i.InvoiceDate >= '2024-01-01' GROUP BY c.Country",
    ),
    (
        "the five largest albums",
        "SELECT ?album (COUNT(*) AS ?count) { ?t a <Track> ; <Track#ref-AlbumId> ?al .
            ?al <Album#Title> ?album ; <Album#AlbumId> ?id
         } GROUP BY ?id ?album ORDER BY DESC(?count) ?id LIMIT 5",
        "SELECT al.Title, COUNT(*) FROM Track JOIN Album al USING (AlbumId)
            GROUP BY al.AlbumId, al.Title ORDER BY 2 DESC, al.AlbumId LIMIT 5",
    ),
    (
        "artists with no album",
        "SELECT ?name { ?ar <Artist#Name> ?name FILTER NOT EXISTS { ?al <Album#ref-ArtistId> ?ar } }",
        "SELECT Name FROM Artist ar
            WHERE NOT EXISTS (SELECT 1 FROM Album al WHERE al.ArtistId = ar.ArtistId)",
    ),
    (
        "all who report to the manager",
        "SELECT ?name { ?e <Employee#ref-ReportsTo>+ <Employee/EmployeeId=1> ; <Employee#LastName> ?name }",
        "WITH RECURSIVE under(id) AS (SELECT EmployeeId FROM Employee WHERE ReportsTo = 1
            UNION SELECT EmployeeId FROM Employee JOIN under ON ReportsTo = id)
         SELECT LastName FROM Employee JOIN under ON EmployeeId = id",
    ),
    (
        "starred tracks",
        "SELECT ?album ?stars { ?t <stars> ?stars ; <Track#ref-AlbumId>/<Album#Title> ?album }",
        "WITH notes(id, stars) AS (VALUES (1, 5), (2, 3), (3000, 4))
         SELECT al.Title, stars FROM notes JOIN Track ON TrackId = id JOIN Album al USING (AlbumId)",
    ),
];
