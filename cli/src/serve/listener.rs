//! Accepting connections, watching them, and stopping.

use std::io;
use std::pin::pin;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{interval, sleep};

use super::client::Client;
use super::{Server, routes};
use crate::terminal;

/// How often to look whether the clients that are being worked for are still there.
const WATCH_INTERVAL: Duration = Duration::from_millis(50);

pub(super) async fn accept_until(
    stop: impl Future<Output = ()>,
    listener: std::net::TcpListener,
    server: &Arc<Server>,
) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let listener = TcpListener::from_std(listener)?;
    let mut stop = pin!(stop);
    let mut threads = JoinSet::new();
    let mut clients = Vec::<Weak<Client>>::new();
    let mut accepting = pin!(accept(&listener, server));
    let mut watch = interval(WATCH_INTERVAL);
    watch.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        let has_room = threads.len() < server.limits.max_connections.into();
        tokio::select! {
            () = &mut stop => break,
            Some(_) = threads.join_next() => clients.retain(|client| client.strong_count() > 0),
            _ = watch.tick(), if !threads.is_empty() => {
                clients.iter().filter_map(Weak::upgrade).for_each(|client| client.check_connected());
            }
            client = &mut accepting, if has_room => {
                accepting.set(accept(&listener, server));
                clients.push(Arc::downgrade(&client));
                let server = server.clone();
                threads.spawn_blocking(move || routes::serve(&server, client));
            }
        }
    }
    // Every wait in every thread checks this token, so they all end soon.
    server.stopping.cancel();
    while threads.join_next().await.is_some() {}
    Ok(())
}

async fn accept(listener: &TcpListener, server: &Server) -> Arc<Client> {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => {
                // This fails only on a connection that is already gone.
                if let Ok(client) = stream.into_std().and_then(|it| Client::new(it, server)) {
                    return Arc::new(client);
                }
            }
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
            Err(error) => {
                // Most likely we are out of file descriptors, and trying again at once would spin.
                terminal::say(format_args!("cannot accept a connection: {error}"));
                sleep(Duration::from_secs(1)).await;
            }
        }
    }
}
