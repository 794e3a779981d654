//! A plain HTTP cache: GET and PUT by key, as Bazel's HTTP caches serve them.

mod client;
mod failure;
mod health;
mod route;

use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use cache_format::{Key, Record};
use url::Url;

use self::client::Client;
use self::health::{Direction, Health};
use crate::running_time::Instant;

const CONNECTIONS: usize = 8;

#[derive(Clone, PartialEq)]
pub struct Address {
    pub url: Url,
    pub token: Option<String>,
    /// Whether only the sources name it. Whoever may edit those must not get the token.
    pub is_named_by_the_project: bool,
    pub read_only: bool,
    pub timeout: Duration,
    pub authorities: Option<Authorities>,
}

/// Certificates to trust in the place of the system's and the public ones.
#[derive(Clone, PartialEq)]
pub struct Authorities {
    pub file: std::path::PathBuf,
    pub pem: Vec<u8>,
}

enum Request {
    Get(Key, Box<dyn FnOnce(Option<Record>) + Send>),
    Put(Key, Vec<u8>),
}

pub struct Remote {
    requests: mpsc::Sender<Request>,
    health: Arc<Health>,
    address: Address,
}

impl Remote {
    pub fn new(address: Address) -> Remote {
        let (health, (requests, queue)) = (Arc::<Health>::default(), mpsc::channel());
        let shared = Arc::new((Client::new(address.clone(), health.clone()), Mutex::new(queue)));
        for _ in 0..CONNECTIONS {
            let shared = shared.clone();
            std::thread::spawn(move || {
                let (client, queue) = &*shared;
                let next = || queue.lock().ok()?.recv().ok();
                while let Some(request) = next() {
                    match request {
                        Request::Get(key, deliver) => deliver(client.download(key)),
                        Request::Put(key, bytes) => client.upload(key, &bytes),
                    }
                }
            });
        }
        Remote { requests, health, address }
    }

    /// The same for one cache, whatever the credentials.
    pub fn identity(&self) -> Key {
        let url = &self.address.url;
        Key::of("remote", &(url.origin().ascii_serialization(), url.path().trim_end_matches('/')))
    }

    /// `deliver` is called on another thread.
    pub fn get(&self, key: Key, deliver: impl FnOnce(Option<Record>) + Send + 'static) {
        self.requests.send(Request::Get(key, Box::new(deliver))).ok();
    }

    pub fn put(&self, key: Key, record: &Record) {
        if !self.address.read_only {
            self.health.begin_upload(key);
            self.requests.send(Request::Put(key, cache_format::encode(key, record))).ok();
        }
    }

    pub fn takes_uploads(&self) -> bool {
        !self.address.read_only && self.health.is_open(Direction::Write)
    }

    /// Downloads that have not started come back empty.
    pub fn abandon_reads(&self) {
        self.health.set_reads_abandoned(true);
    }

    /// A server that was given up some time ago gets another chance too.
    pub fn resume_reads(&self) {
        self.health.set_reads_abandoned(false);
        self.health.forgive();
    }

    /// Waits for the uploads, for as long as a few requests may take after a pause that the server has asked for.
    pub fn finish(&self) {
        let started = Instant::now();
        let latest = started + self.address.longest_pause();
        while self.health.is_uploading() && self.health.is_open(Direction::Write) {
            let resumed = self.health.paused_until().map_or(started, |end| end.clamp(started, latest));
            if Instant::now() > resumed + self.address.timeout * 3 {
                return self.health.give_up(Direction::Write, "it is too slow");
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        // An upload would have shown whether the token is refused.
        if self.address.read_only && self.health.has_only_been_forbidden() {
            self.health.complain("answers every request with status 403; is LUSTRUM_REMOTE_TOKEN right?".into());
        }
    }

    /// The keys that have been put since the last call, and have not arrived.
    pub fn take_unsent(&self) -> Vec<Key> {
        self.health.take_unsent()
    }

    pub fn take_warnings(&self) -> Vec<String> {
        // A URL can hold a password, so only the host is named.
        let host = self.address.url.host_str().unwrap_or_default();
        Vec::from_iter(self.health.take_complaints().map(|complaint| format!("the remote cache on {host} {complaint}")))
    }
}

impl Address {
    /// The longest `Retry-After` that is waited for.
    fn longest_pause(&self) -> Duration {
        self.timeout * 6
    }
}
