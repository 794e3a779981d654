//! A plain HTTP cache: GET and PUT by key, as Bazel's HTTP caches serve them.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use cache_format::{Key, MAX_RECORD_BYTES, Record};
use ureq::tls::{PemItem, RootCerts, TlsConfig};

const CONNECTIONS: usize = 8;

#[derive(Clone, PartialEq)]
pub struct Address {
    pub url: String,
    pub token: Option<String>,
    pub read_only: bool,
    pub timeout: Duration,
    /// Certificates to trust in the place of the public roots, in PEM.
    pub authorities: Option<Vec<u8>>,
}

enum Request {
    Get(Key, Box<dyn FnOnce(Option<Record>) + Send>),
    Put(Key, Vec<u8>),
}

/// After its first failure the server is left alone, so a slow or dead one costs one wait.
#[derive(Default)]
struct Health {
    reads_fail: AtomicBool,
    reads_abandoned: AtomicBool,
    writes_fail: AtomicBool,
    uploads: AtomicUsize,
    slow_answers: AtomicUsize,
    /// The first complaint, and whether it has been passed on.
    complaint: Mutex<Option<(String, bool)>>,
}

impl Health {
    fn complain(&self, complaint: String) {
        self.complaint.lock().expect("no holder panics").get_or_insert((complaint, false));
    }
}

pub struct Remote {
    requests: mpsc::Sender<Request>,
    health: Arc<Health>,
    address: Address,
}

impl Remote {
    pub fn new(address: Address) -> Remote {
        let mut tls = TlsConfig::builder();
        if let Some(pem) = &address.authorities {
            let certificate =
                |item| if let Ok(PemItem::Certificate(certificate)) = item { Some(certificate) } else { None };
            tls = tls.root_certs(RootCerts::from(ureq::tls::parse_pem(pem).filter_map(certificate)));
        }
        let config = ureq::Agent::config_builder().timeout_global(Some(address.timeout)).http_status_as_error(false);
        let config =
            config.max_idle_connections_per_host(CONNECTIONS).max_idle_connections(CONNECTIONS).tls_config(tls.build());
        let (agent, health) = (config.build().new_agent(), Arc::<Health>::default());
        let (requests, queue) = mpsc::channel();
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..CONNECTIONS {
            let (client, queue) =
                (Client { agent: agent.clone(), address: address.clone(), health: health.clone() }, queue.clone());
            std::thread::spawn(move || {
                let next = || queue.lock().ok()?.recv().ok();
                while let Some(request) = next() {
                    client.serve(request);
                }
            });
        }
        Remote { requests, health, address }
    }

    /// `deliver` is called on another thread.
    pub fn get(&self, key: Key, deliver: impl FnOnce(Option<Record>) + Send + 'static) {
        self.requests.send(Request::Get(key, Box::new(deliver))).ok();
    }

    pub fn put(&self, key: Key, record: &Record) {
        if !self.address.read_only {
            self.health.uploads.fetch_add(1, SeqCst);
            self.requests.send(Request::Put(key, cache_format::encode(key, record))).ok();
        }
    }

    /// Downloads that have not started come back empty.
    pub fn abandon_reads(&self) {
        self.health.reads_abandoned.store(true, SeqCst);
    }

    pub fn resume_reads(&self) {
        self.health.reads_abandoned.store(false, SeqCst);
    }

    /// Waits for the uploads, for as long as a few requests may take.
    pub fn finish(&self) {
        let deadline = Instant::now() + self.address.timeout * 3;
        while self.health.uploads.load(SeqCst) > 0 {
            if Instant::now() > deadline {
                return self.health.complain("is too slow; not every proof was uploaded".into());
            }
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    pub fn take_warning(&self) -> Option<String> {
        let mut complaint = self.health.complaint.lock().ok()?;
        let (complaint, told) = complaint.as_mut()?;
        // A URL can hold a password, so only the host is named.
        let host = url::Url::parse(&self.address.url)
            .ok()
            .and_then(|url| url.host_str().map(String::from))
            .unwrap_or_default();
        (!std::mem::replace(told, true)).then(|| format!("the remote cache on {host} {complaint}"))
    }
}

struct Client {
    agent: ureq::Agent,
    address: Address,
    health: Arc<Health>,
}

impl Client {
    fn serve(&self, request: Request) {
        let Health { reads_fail, writes_fail, uploads, .. } = &*self.health;
        match request {
            Request::Get(_, deliver) if reads_fail.load(SeqCst) || self.health.reads_abandoned.load(SeqCst) => {
                deliver(None)
            }
            Request::Get(key, deliver) => deliver(self.get(key).unwrap_or_else(|why| {
                reads_fail.store(true, SeqCst);
                self.health.complain(format!("cannot be read ({why}); going on without it"));
                None
            })),
            Request::Put(key, bytes) => {
                if !reads_fail.load(SeqCst)
                    && !writes_fail.load(SeqCst)
                    && let Err(why) = self.put(key, &bytes)
                {
                    writes_fail.store(true, SeqCst);
                    self.health.complain(format!("cannot be written ({why}); new proofs stay on this machine"));
                }
                uploads.fetch_sub(1, SeqCst);
            }
        }
    }

    fn url(&self, key: Key) -> String {
        format!("{}/ac/{key}", self.address.url.trim_end_matches('/'))
    }

    fn authorized<B>(&self, request: ureq::RequestBuilder<B>) -> ureq::RequestBuilder<B> {
        match &self.address.token {
            Some(token) => request.header("Authorization", format!("Bearer {token}")),
            None => request,
        }
    }

    fn get(&self, key: Key) -> Result<Option<Record>> {
        let started = Instant::now();
        let mut response = self.authorized(self.agent.get(self.url(key))).call().map_err(describe)?;
        let bytes = response.body_mut().with_config().limit(MAX_RECORD_BYTES as u64).read_to_vec().map_err(describe)?;
        // Thousands of answers that each come just in time would be far slower than proving.
        if started.elapsed() > self.address.timeout / 4 && self.health.slow_answers.fetch_add(1, SeqCst) >= CONNECTIONS
        {
            bail!("it is too slow");
        }
        match response.status().as_u16() {
            404 => Ok(None),
            200 => Ok(cache_format::decode(key, &bytes)
                .map_err(|why| self.health.complain(format!("sent a record that is left out: {why}")))
                .ok()),
            _ => bail!("status {}", response.status()),
        }
    }

    fn put(&self, key: Key, bytes: &[u8]) -> Result<()> {
        let mut response = self.authorized(self.agent.put(self.url(key))).send(bytes).map_err(describe)?;
        response.body_mut().read_to_vec().ok();
        if response.status().is_success() { Ok(()) } else { bail!("status {}", response.status()) }
    }
}

/// Errors that might quote the request are not passed on.
fn describe(error: ureq::Error) -> anyhow::Error {
    match error {
        ureq::Error::Timeout(_) => anyhow!("it does not answer in time"),
        ureq::Error::BodyExceedsLimit(_) => {
            anyhow!("an answer passes the limit of {} MiB on a record", MAX_RECORD_BYTES >> 20)
        }
        ureq::Error::Io(_) | ureq::Error::HostNotFound | ureq::Error::Tls(_) | ureq::Error::Rustls(_) => error.into(),
        _ => anyhow!("the request failed"),
    }
}
