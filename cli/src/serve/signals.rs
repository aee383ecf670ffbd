//! The ways in which a system asks a program to stop. Each would otherwise end us on the spot, with
//! the store unclosed.

use std::io;

/// Catches Ctrl-C, SIGTERM and the closing of the terminal from now on, and gives a future of the first.
#[cfg(unix)]
pub(super) fn stop() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    let mut hangup = (!ignores_hangup()).then(|| signal(SignalKind::hangup())).transpose()?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            Some(()) = async { hangup.as_mut()?.recv().await } => {}
        }
    })
}

/// Whether we were started to outlive the terminal, as by `nohup`. Catching SIGHUP would undo that.
#[cfg(unix)]
#[allow(unsafe_code, reason = "neither std nor tokio can ask how a signal is handled")]
fn ignores_hangup() -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and given no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Catches Ctrl-C, Ctrl-Break, the closing of the console and the system's shutdown from now on, and
/// gives a future of the first. The event for logging off goes only to services, which outlive it.
#[cfg(windows)]
pub(super) fn stop() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::windows;
    let mut interrupt = windows::ctrl_c()?;
    let mut broken = windows::ctrl_break()?;
    let mut close = windows::ctrl_close()?;
    let mut shutdown = windows::ctrl_shutdown()?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = broken.recv() => {}
            _ = close.recv() => {}
            _ = shutdown.recv() => {}
        }
    })
}
