//! Accepting connections, serving each, and stopping.

use std::convert::Infallible;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};

use super::socket::Socket;
use super::{Server, routes};
use crate::terminal;

/// How long answers that are under way get to leave, once the server is told to stop.
const GRACE: Duration = Duration::from_secs(2);

/// Catches Ctrl-C and SIGTERM from now on, and gives a future of the first.
#[cfg(unix)]
pub(super) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Catches Ctrl-C from now on, and gives a future of the first.
#[cfg(windows)]
pub(super) fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move { _ = interrupt.recv().await })
}

pub(super) async fn accept_until(
    stop: impl Future<Output = ()>,
    listener: std::net::TcpListener,
    server: &Arc<Server>,
) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    let (closing, _) = watch::channel(());
    // A task of its own, or every request would also poll the listener and the signals.
    let accepting =
        tokio::spawn(accept(TcpListener::from_std(listener)?, server.clone(), closing.clone()));
    stop.await;
    accepting.abort();
    server.stopping.cancel();
    closing.send_replace(());
    _ = timeout(GRACE, closing.closed()).await;
    Ok(())
}

async fn accept(listener: TcpListener, server: Arc<Server>, closing: watch::Sender<()>) {
    let places = Arc::new(Semaphore::new(server.limits.max_connections.into()));
    while let Ok(place) = places.clone().acquire_owned().await {
        match listener.accept().await {
            Ok((stream, _)) => {
                let (server, closing) = (server.clone(), closing.subscribe());
                tokio::spawn(async move {
                    serve(stream, &server, closing).await;
                    drop(place);
                });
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

async fn serve(stream: TcpStream, server: &Arc<Server>, mut closing: watch::Receiver<()>) {
    let mut socket = Socket::new(stream, server.limits.idle_timeout);
    let outcome = {
        let service = service_fn(|request| async {
            Ok::<_, Infallible>(routes::respond(server, request).await)
        });
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(server.limits.idle_timeout)
                .serve_connection(TokioIo::new(&mut socket), service)
        );
        tokio::select! {
            outcome = &mut connection => outcome,
            _ = closing.changed() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    match outcome {
        Err(error) if !error.is_parse() && !error.is_timeout() => socket.reset(),
        _ if server.stopping.is_cancelled() => {}
        _ => socket.drain().await,
    }
}
