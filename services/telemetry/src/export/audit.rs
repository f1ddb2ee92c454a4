//! Audit events on their way to standard output and OTLP.

use std::io::{self, Write};
use std::sync::mpsc::{self, SyncSender};
use std::time::SystemTime;

use opentelemetry::logs::{LogRecord, Logger, LoggerProvider, Severity};
use opentelemetry_sdk::logs::{SdkLogger, SdkLoggerProvider};

use crate::audit::{Event, SINK};
use crate::metrics::{self, APP, REALM};

/// While nobody reads standard output, further events are counted and dropped. Requests never wait for it.
const MAX_QUEUED: usize = 4096;

enum Job {
    Write(String),
    /// Dropped once all before it is written.
    Flush(mpsc::Sender<()>),
}

pub(super) struct Stdout(SyncSender<Job>);

pub(super) fn install(loggers: Option<&SdkLoggerProvider>) -> io::Result<Stdout> {
    let (jobs, queue) = mpsc::sync_channel(MAX_QUEUED);
    std::thread::Builder::new().name("audit".into()).spawn(move || {
        // A failed write ends the thread, after which every event counts as dropped.
        queue.into_iter().try_for_each(|job| match job {
            Job::Write(line) => io::stdout().write_all(line.as_bytes()),
            Job::Flush(done) => io::stdout().flush().map(|()| drop(done)),
        })
    })?;
    let (logger, lines) = (loggers.map(|loggers| loggers.logger("rollcall.audit")), jobs.clone());
    let _ = SINK.set(Box::new(move |event| {
        let json = event.to_json();
        let dropped = lines.try_send(Job::Write(format!("{json}\n"))).is_err();
        metrics::audit_events_dropped(&event.realm, "stdout", dropped.into());
        if let Some(logger) = &logger {
            emit(logger, event, json);
        }
    }));
    Ok(Stdout(jobs))
}

/// The body is the line of standard output. The attributes are for routing.
fn emit(logger: &SdkLogger, event: &Event, json: String) {
    let mut record = logger.create_log_record();
    record.set_event_name("rollcall.audit");
    record.set_timestamp(SystemTime::now());
    record.set_severity_number(Severity::Info);
    record.set_body(json.into());
    let attributes = [
        (REALM, &event.realm),
        (APP, &event.app),
        ("rollcall.audit.type", &event.kind),
        ("rollcall.audit.outcome", &event.outcome),
        ("user.name", &event.user),
        ("client.address", &event.address),
    ];
    let present = attributes.into_iter().filter(|(_, value)| !value.is_empty());
    record.add_attributes(present.map(|(name, value)| (name, value.clone())));
    logger.emit(record);
}

impl Stdout {
    pub(super) fn flush(self) {
        let (done, wait) = mpsc::channel();
        if self.0.send(Job::Flush(done)).is_ok() {
            let _ = wait.recv();
        }
    }
}
