//! One download or upload, with its redirects and its further attempts.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use cache_format::{Key, MAX_RECORD_BYTES, Record};
use ureq::Agent;
use ureq::http::{HeaderMap, Method, Request, StatusCode};
use ureq::tls::{Certificate, PemItem, RootCerts, TlsConfig};
use url::Url;

use super::failure::Failure;
use super::health::{Direction, Health};
use super::route::proxy_for;
use super::{Address, CONNECTIONS};
use crate::running_time::Instant;

const ATTEMPTS: u32 = 5;
/// It doubles after each attempt.
const FIRST_BACK_OFF: Duration = Duration::from_millis(50);
const MOST_REDIRECTS: usize = 5;

pub struct Client {
    /// Reading the system's certificates takes time that a run with nothing to ask need not spend.
    agent: OnceLock<Agent>,
    address: Address,
    health: Arc<Health>,
}

struct Reply {
    status: StatusCode,
    headers: HeaderMap,
    body: Vec<u8>,
    was_redirected: bool,
}

impl Reply {
    fn is_web_page(&self) -> bool {
        self.headers.get("content-type").is_some_and(|kind| kind.as_bytes().starts_with(b"text/html"))
    }
}

fn sign_in_page() -> Failure {
    Failure::Lasting("it leads to a web page, perhaps one to sign in".into())
}

fn trusted_certificates(authorities: Option<&[u8]>) -> RootCerts {
    if let Some(pem) = authorities {
        let certificate = |item| if let Ok(PemItem::Certificate(own)) = item { Some(own) } else { None };
        return RootCerts::from(ureq::tls::parse_pem(pem).filter_map(certificate));
    }
    let system = rustls_native_certs::load_native_certs().certs;
    let all = system.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    RootCerts::from(all.map(|der| Certificate::from_der(der).to_owned()))
}

impl Client {
    pub fn new(address: Address, health: Arc<Health>) -> Client {
        Client { agent: OnceLock::new(), address, health }
    }

    fn agent(&self) -> &Agent {
        self.agent.get_or_init(|| {
            let certificates = trusted_certificates(self.address.authorities.as_ref().map(|own| &*own.pem));
            Agent::config_builder()
                .timeout_global(Some(self.address.timeout))
                .http_status_as_error(false)
                .max_redirects(0)
                .proxy(None)
                .max_idle_connections_per_host(CONNECTIONS)
                .max_idle_connections(CONNECTIONS)
                .tls_config(TlsConfig::builder().root_certs(certificates).build())
                .build()
                .new_agent()
        })
    }

    pub fn download(&self, key: Key) -> Option<Record> {
        self.persist(Direction::Read, || self.get(key)).flatten()
    }

    pub fn upload(&self, key: Key, bytes: &[u8]) {
        let is_still_owed = self.persist(Direction::Write, || self.put(key, bytes)).is_none();
        self.health.end_upload(key, is_still_owed);
    }

    /// Nothing if every attempt fails, or the server has been given up.
    fn persist<T>(&self, direction: Direction, request: impl Fn() -> Result<T, Failure>) -> Option<T> {
        let mut next_attempt = Instant::now();
        for attempt in 1..=ATTEMPTS {
            self.wait(direction, next_attempt)?;
            match request() {
                Ok(answer) => {
                    self.health.note_success(direction);
                    return Some(answer);
                }
                Err(Failure::Lasting(why)) => self.health.give_up(direction, &why),
                Err(Failure::Passing(why, Some(pause))) if pause > self.address.longest_pause() => {
                    self.health.give_up(direction, &format!("{why}, and it asks for a pause of {} s", pause.as_secs()));
                }
                Err(Failure::Passing(why, _)) if attempt == ATTEMPTS => {
                    self.health.note_failure(direction, &format!("{why}, in {ATTEMPTS} attempts"));
                }
                Err(Failure::Passing(_, pause)) => self.health.pause(pause.unwrap_or_default()),
            }
            // The jitter keeps the connections from coming back all at once.
            next_attempt = Instant::now() + (FIRST_BACK_OFF * (1 << (attempt - 1))).mul_f64(0.5 + fastrand::f64());
        }
        None
    }

    /// Also sits out a pause that another connection was asked for. Nothing once the request is not wanted.
    fn wait(&self, direction: Direction, until: Instant) -> Option<()> {
        while self.health.is_open(direction) {
            if Some(Instant::now()) >= self.health.paused_until().max(Some(until)) {
                return Some(());
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        None
    }

    fn get(&self, key: Key) -> Result<Option<Record>, Failure> {
        let started = Instant::now();
        let reply = self.follow(key, None)?;
        if started.elapsed() > self.address.timeout / 4 {
            self.health.note_slow_answer();
        }
        self.health.note_answer(reply.status == StatusCode::FORBIDDEN);
        match reply.status.as_u16() {
            // S3 answers 403 for a key that is not there, unless the caller may list the bucket.
            204 | 403 | 404 | 410 => Ok(None),
            200 => match cache_format::decode(key, &reply.body) {
                Ok(record) => Ok(Some(record)),
                Err(_) if reply.is_web_page() => Err(sign_in_page()),
                Err(why) => {
                    self.health.complain(format!("sent a record that is left out: {why}"));
                    Ok(None)
                }
            },
            _ => Err(Failure::of_status(reply.status, &reply.headers)),
        }
    }

    fn put(&self, key: Key, bytes: &[u8]) -> Result<(), Failure> {
        let reply = self.follow(key, Some(bytes))?;
        match reply.status.as_u16() {
            200 if reply.was_redirected && reply.is_web_page() => Err(sign_in_page()),
            301..=303 => Err(sign_in_page()),
            // A conflict is another run that writes the same key, or has written it.
            200..=299 | 409 | 412 => Ok(()),
            // Sending it again would not help, and the smaller ones may fit.
            413 => {
                self.health.complain(format!("refuses a record of {} bytes (status {})", bytes.len(), reply.status));
                Ok(())
            }
            _ => Err(Failure::of_status(reply.status, &reply.headers)),
        }
    }

    /// An upload follows only the redirects that ask for the same request again.
    fn follow(&self, key: Key, body: Option<&[u8]>) -> Result<Reply, Failure> {
        let mut url = self.address.url_of(key);
        for redirects in 0..=MOST_REDIRECTS {
            let reply = Reply { was_redirected: redirects > 0, ..self.send(&url, body)? };
            if !matches!((reply.status.as_u16(), body), (307 | 308, _) | (301..=303, None)) {
                return Ok(reply);
            }
            let location = reply.headers.get("location").and_then(|own| url.join(own.to_str().ok()?).ok());
            url = location.ok_or_else(|| Failure::Lasting(format!("status {} with no location", reply.status)))?;
        }
        Err(Failure::Lasting(format!("it redirects more than {MOST_REDIRECTS} times")))
    }

    fn send(&self, url: &Url, body: Option<&[u8]>) -> Result<Reply, Failure> {
        let mut request = Request::builder().uri(url.as_str());
        let credentials = self.address.credentials_for(url);
        if let Some(why) = credentials.withheld {
            self.health.note_withheld_token(why);
        }
        if let Some(authorization) = credentials.authorization {
            request = request.header("Authorization", authorization);
        }
        let proxy = if credentials.must_stay_here { None } else { proxy_for(url)? };
        let response = match body {
            Some(bytes) => self.run(proxy, request.method(Method::PUT).body(bytes)),
            None => self.run(proxy, request.body(())),
        };
        let (head, mut answer) = response?.into_parts();
        let body = answer.with_config().limit(MAX_RECORD_BYTES as u64).read_to_vec()?;
        Ok(Reply { status: head.status, headers: head.headers, body, was_redirected: false })
    }

    fn run(
        &self,
        proxy: Option<ureq::Proxy>,
        request: ureq::http::Result<Request<impl ureq::AsSendBody>>,
    ) -> Result<ureq::http::Response<ureq::Body>, Failure> {
        let agent = self.agent();
        let way = proxy.as_ref().map(|proxy| format!(", by the proxy on {}", proxy.host())).unwrap_or_default();
        let request = agent.configure_request(request.map_err(ureq::Error::Http)?).proxy(proxy).build();
        agent.run(request).map_err(|error| match error.into() {
            Failure::Passing(why, pause) => Failure::Passing(why + &way, pause),
            Failure::Lasting(why) => Failure::Lasting(why + &way),
        })
    }
}
