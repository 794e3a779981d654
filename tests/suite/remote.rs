//! The remote cache against servers on loopback that behave as real ones do on a bad day.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, SystemTime};

use crate::project::{Project, Report, Run, counters};

#[derive(Clone, Debug)]
struct Request {
    method: String,
    target: String,
    authorization: Option<String>,
    body: Vec<u8>,
    at: Instant,
}

enum Reply {
    /// As a cache should.
    Serve,
    /// A status, and perhaps headers on further lines.
    Status(String),
    HangUp,
}

fn status(text: &str) -> Reply {
    Reply::Status(text.into())
}

#[derive(Clone)]
struct Server {
    url: String,
    records: Arc<Mutex<BTreeMap<String, Vec<u8>>>>,
    requests: Arc<Mutex<Vec<Request>>>,
}

fn read_request(source: &mut impl BufRead) -> Option<Request> {
    let head = Vec::from_iter(source.lines().map_while(Result::ok).take_while(|line| !line.is_empty()));
    let mut words = head.first()?.split(' ').map(String::from);
    let header = |name: &str| {
        let mut fields = head.iter().filter_map(|line| line.split_once(": "));
        fields.find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value.to_owned())
    };
    let mut body = vec![0; header("content-length").map_or(0, |length| length.parse().unwrap())];
    source.read_exact(&mut body).ok()?;
    Some(Request {
        method: words.next()?,
        target: words.next()?,
        authorization: header("authorization"),
        body,
        at: Instant::now(),
    })
}

impl Server {
    /// `reply` also learns whether the cache has the record that is asked for.
    fn start(reply: impl Fn(&Request, bool) -> Reply + Send + Sync + 'static) -> Server {
        let (listener, reply) = (TcpListener::bind("127.0.0.1:0").unwrap(), Arc::new(reply));
        let url = format!("http://{}", listener.local_addr().unwrap());
        let server = Server { url, records: Arc::default(), requests: Arc::default() };
        let own = server.clone();
        std::thread::spawn(move || {
            for connection in listener.incoming().flatten() {
                let (own, reply) = (own.clone(), reply.clone());
                std::thread::spawn(move || own.converse(connection, &*reply));
            }
        });
        server
    }

    fn converse(&self, mut connection: TcpStream, reply: &dyn Fn(&Request, bool) -> Reply) -> Option<()> {
        let mut source = BufReader::new(connection.try_clone().ok()?);
        loop {
            let request = read_request(&mut source)?;
            self.requests.lock().unwrap().push(request.clone());
            let key = request.target.split('?').next()?.rsplit('/').next()?.to_owned();
            let stored = self.records.lock().unwrap().get(&key).cloned();
            let (head, body) = match (reply(&request, stored.is_some()), request.method.as_str(), stored) {
                (Reply::HangUp, ..) => return None,
                (Reply::Status(head), ..) => (head, Vec::new()),
                // As a proxy, it is its own destination.
                (_, "CONNECT", _) => ("200 OK".into(), Vec::new()),
                (_, "PUT", _) => {
                    self.records.lock().unwrap().insert(key, request.body);
                    ("201 Created".into(), Vec::new())
                }
                (_, _, Some(record)) => ("200 OK".into(), record),
                _ => ("404 Not Found".into(), Vec::new()),
            };
            let head = format!("HTTP/1.1 {head}\r\nContent-Length: {}\r\n\r\n", body.len());
            connection.write_all(&[head.as_bytes(), &body].concat()).ok()?;
        }
    }

    fn sound() -> Server {
        Server::start(|_, _| Reply::Serve)
    }

    fn requests(&self) -> Vec<Request> {
        self.requests.lock().unwrap().clone()
    }
}

/// `store` names a store of its own.
fn check_with(project: &Project, url: &str, store: &str, variables: &[(&str, &str)]) -> Report {
    let mut command = project.command(&["check", "--json", "--remote", url, "--cache", store]);
    for name in ["http_proxy", "https_proxy", "all_proxy", "no_proxy"] {
        command.env_remove(name).env_remove(name.to_uppercase());
    }
    let report = Run::from(command.envs(variables.iter().copied()).output().unwrap()).report();
    assert_eq!(report.1, Some(0), "{report:?}");
    report
}

fn check(project: &Project, url: &str, store: &str) -> Report {
    check_with(project, url, store, &[])
}

fn warning(report: &Report) -> String {
    let [only] = &report.messages("warnings")[..] else { panic!("{report:?}") };
    only.clone()
}

/// One run fills the cache, and another with an empty store proves nothing itself. Neither has a warning.
fn expect_sharing(url: &str, variables: &[(&str, &str)]) {
    let project = Project::of(&counters(10));
    let reports = [".first", ".second"].map(|store| check_with(&project, url, store, variables));
    assert_eq!(reports.each_ref().map(|report| report.messages("warnings")), [[""; 0]; 2]);
    assert_eq!(reports[1].hows(), ["rechecked"]);
}

#[test]
fn a_passing_fault_costs_another_attempt_and_no_proof() {
    let faults: [fn() -> Reply; 4] = [
        || status("503 Service Unavailable"),
        || status("502 Bad Gateway"),
        || status("429 Too Many Requests"),
        || Reply::HangUp,
    ];
    for fault in faults {
        let seen = Mutex::new(BTreeMap::<(String, String), usize>::new());
        let server = Server::start(move |request, _| {
            let mut seen = seen.lock().unwrap();
            let count = seen.entry((request.method.clone(), request.target.clone())).or_default();
            *count += 1;
            if *count % 2 == 1 { fault() } else { Reply::Serve }
        });
        expect_sharing(&server.url, &[]);
    }
}

#[test]
fn the_pause_that_a_server_asks_for_is_kept() {
    let forms: [fn() -> String; 2] =
        [|| "1".into(), || httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(3))];
    for form in forms {
        let refused = Arc::new(Mutex::new(None::<Request>));
        let first = refused.clone();
        let server = Server::start(move |request, _| match &mut *first.lock().unwrap() {
            first @ None if request.method == "PUT" => {
                *first = Some(request.clone());
                Reply::Status(format!("429 Too Many Requests\r\nRetry-After: {}", form()))
            }
            _ => Reply::Serve,
        });
        expect_sharing(&server.url, &[]);
        let refused = refused.lock().unwrap().clone().unwrap();
        let again =
            server.requests().into_iter().rfind(|own| own.method == "PUT" && own.target == refused.target).unwrap();
        assert!(again.at >= refused.at + Duration::from_secs(1));
    }
}

#[test]
fn a_warning_says_what_failed() {
    let cases = [
        ("503 Service Unavailable", "cannot be read (status 503 Service Unavailable, in 5 attempts)"),
        ("503 Service Unavailable\r\nRetry-After: 3600", "it asks for a pause of 3600 s"),
        ("401 Unauthorized", "is LUSTRUM_REMOTE_TOKEN right?"),
        ("400 Bad Request", "--disable_http_ac_validation"),
        ("302 Found\r\nLocation: /again", "redirects more than 5 times"),
    ];
    for (answer, expected) in cases {
        let said = warning(&check(&Project::of(&counters(3)), &Server::start(|_, _| status(answer)).url, ".store"));
        assert!(said.contains(expected), "{said}");
    }
    let nobody = format!("http://{}", TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
    assert!(warning(&check(&Project::of(&counters(3)), &nobody, ".store")).contains("refused"));
}

#[test]
fn a_miss_may_have_any_of_its_usual_statuses() {
    for miss in ["403 Forbidden", "204 No Content", "410 Gone"] {
        let server = Server::start(
            |request, has_it| if request.method == "GET" && !has_it { status(miss) } else { Reply::Serve },
        );
        expect_sharing(&server.url, &[]);
    }
}

#[test]
fn an_evicted_proof_is_made_again_with_no_warning() {
    let (server, project) = (Server::sound(), Project::of(&counters(4)));
    check(&project, &server.url, ".first");
    server.records.lock().unwrap().retain(|key, bytes| {
        let key = cache_format::Key(std::array::from_fn(|at| u8::from_str_radix(&key[2 * at..][..2], 16).unwrap()));
        !matches!(cache_format::decode(key, bytes).unwrap(), cache_format::Record::Proof(_))
    });
    let report = check(&project, &server.url, ".second");
    assert_eq!((report.hows(), report.messages("warnings")), (vec!["solved".into()], vec![]));
    assert_eq!(check(&project, &server.url, ".third").hows(), ["rechecked"]);
}

#[test]
fn what_could_not_be_sent_goes_with_a_later_run() {
    let is_full = Arc::new(AtomicBool::new(true));
    let own = is_full.clone();
    let server = Server::start(move |request, _| {
        if request.method == "PUT" && own.load(SeqCst) { status("507 Insufficient Storage") } else { Reply::Serve }
    });
    let project = Project::of(&(counters(10) + &crate::project::padding()));
    for _ in 0..2 {
        assert!(warning(&check(&project, &server.url, ".first")).contains("cannot be written (status 507"));
    }
    is_full.store(false, SeqCst);
    let later = check(&project, &server.url, ".first");
    assert_eq!((later.solver_calls(), later.messages("warnings")), (0, vec![]));
    let sent = server.requests().len();
    check(&project, &server.url, ".first");
    assert_eq!(server.requests().len(), sent);
    assert_eq!(check(&project, &server.url, ".second").hows(), ["rechecked"]);
}

#[test]
fn a_sign_in_page_is_not_taken_for_a_stored_record() {
    for redirect in ["302 Found", "307 Temporary Redirect"] {
        let server = Server::start(move |request, _| match (request.target.as_str(), request.method.as_str()) {
            ("/sign-in", _) => status("200 OK\r\nContent-Type: text/html"),
            (_, "PUT") => Reply::Status(format!("{redirect}\r\nLocation: /sign-in")),
            _ => Reply::Serve,
        });
        let said = warning(&check(&Project::of(&counters(2)), &server.url, ".store"));
        assert!(said.contains("cannot be written") && said.contains("sign in"), "{said}");
    }
}

#[test]
fn a_redirect_is_followed_and_the_token_stays_with_its_server() {
    const TOKEN: [(&str, &str); 1] = [("LUSTRUM_REMOTE_TOKEN", "sesame")];
    let moved = |to: String| {
        move |request: &Request, _| match request.target.starts_with("/new/") {
            true => Reply::Serve,
            false => Reply::Status(format!("307 Temporary Redirect\r\nLocation: {to}/new{}", request.target)),
        }
    };
    let same = Server::start(moved(String::new()));
    expect_sharing(&same.url, &TOKEN);
    assert!(same.requests().iter().all(|own| own.authorization.as_deref() == Some("Bearer sesame")));
    let other = Server::sound();
    expect_sharing(&Server::start(moved(other.url.clone())).url, &TOKEN);
    assert!(other.requests().iter().all(|own| own.authorization.is_none()));
}

#[test]
fn a_url_may_have_a_query_and_an_escaped_password() {
    let server = Server::sound();
    expect_sharing(&format!("{}/team/?sig=a%2Fb", server.url.replace("//", "//ci:p%40ss%3Aw@")), &[]);
    for Request { target, authorization, .. } in server.requests() {
        assert!(target.starts_with("/team/ac/") && target.ends_with("?sig=a%2Fb"), "{target}");
        // That is `ci:p@ss:w`.
        assert_eq!(authorization.as_deref(), Some("Basic Y2k6cEBzczp3"));
    }
}

#[test]
fn a_proxy_serves_its_own_scheme_and_what_is_not_exempt() {
    let tunnels = Arc::new(AtomicUsize::new(0));
    let count = tunnels.clone();
    let proxy = Server::start(move |request, _| {
        count.fetch_add((request.method == "CONNECT").into(), SeqCst);
        Reply::Serve
    });
    let direct: [&[(&str, &str)]; 3] = [
        &[("HTTPS_PROXY", &proxy.url)],
        &[("HTTP_PROXY", &proxy.url), ("NO_PROXY", "localhost, 127.0.0.1")],
        &[("http_proxy", &proxy.url), ("no_proxy", "127.0.0.0/8")],
    ];
    for variables in direct {
        expect_sharing(&Server::sound().url, variables);
        assert_eq!(tunnels.load(SeqCst), 0, "{variables:?}");
    }
    let behind = Server::sound();
    expect_sharing(&behind.url, &[("HTTP_PROXY", &proxy.url)]);
    assert!(tunnels.load(SeqCst) > 0 && behind.requests().is_empty());

    let closed = Server::start(|_, _| status("407 Proxy Authentication Required"));
    let said = warning(&check_with(&Project::of(&counters(1)), &behind.url, ".store", &[("ALL_PROXY", &closed.url)]));
    assert!(said.contains("407") && said.contains("proxy"), "{said}");
}

#[test]
fn the_token_goes_only_to_a_remote_that_the_user_names_and_through_no_proxy() {
    let (server, proxy, project) = (Server::sound(), Server::sound(), Project::of(&counters(1)));
    project.write("lustrum.toml", format!("remote = \"{}\"", server.url));
    let mut unnamed = project.command(&["check", "--json"]);
    let report =
        Run::from(unnamed.envs([("LUSTRUM_REMOTE_TOKEN", "sesame"), ("no_proxy", "*")]).output().unwrap()).report();
    assert!(warning(&report).contains("only lustrum.toml names it"));
    let sent = |server: &Server| Vec::from_iter(server.requests().into_iter().map(|own| own.authorization.is_some()));
    assert!(sent(&server).contains(&false) && !sent(&server).contains(&true));
    let named =
        check_with(&project, &server.url, ".b", &[("LUSTRUM_REMOTE_TOKEN", "sesame"), ("HTTP_PROXY", &proxy.url)]);
    assert!(named.messages("warnings").is_empty() && sent(&server).contains(&true) && sent(&proxy).is_empty());
}

#[test]
fn a_conflict_on_one_upload_does_not_end_the_others() {
    let uploads = AtomicUsize::new(0);
    let server = Server::start(move |request, _| match request.method == "PUT" && uploads.fetch_add(1, SeqCst) == 0 {
        true => status("409 Conflict"),
        false => Reply::Serve,
    });
    assert_eq!(check(&Project::of(&counters(6)), &server.url, ".a").messages("warnings"), [""; 0]);
    let uploads = server.requests().iter().filter(|request| request.method == "PUT").count();
    assert!(uploads > 12 && server.records.lock().unwrap().len() + 1 >= uploads);
}

#[test]
fn a_reader_hears_that_every_request_is_forbidden() {
    let server = Server::start(|_, _| status("403 Forbidden"));
    let report = check_with(&Project::of(&counters(2)), &server.url, ".a", &[("LUSTRUM_REMOTE_READ_ONLY", "true")]);
    assert!(warning(&report).contains("every request with status 403"));
}

#[test]
fn a_socks_proxy_is_spoken_to() {
    let (server, listener) = (Server::sound(), TcpListener::bind("127.0.0.1:0").unwrap());
    let (proxy, behind) = (format!("socks5://{}", listener.local_addr().unwrap()), server.clone());
    std::thread::spawn(move || {
        for mut connection in listener.incoming().flatten() {
            let behind = behind.clone();
            std::thread::spawn(move || {
                // The greeting, and then the request to connect to an IPv4 address.
                for (length, answer) in [(3, &[5, 0][..]), (10, &[5, 0, 0, 1, 0, 0, 0, 0, 0, 0])] {
                    std::io::Read::read_exact(&mut connection, &mut vec![0; length]).ok()?;
                    connection.write_all(answer).ok()?;
                }
                behind.converse(connection, &|_, _| Reply::Serve)
            });
        }
    });
    let target = Server::sound();
    expect_sharing(&target.url, &[("ALL_PROXY", &proxy)]);
    assert!(target.requests().is_empty() && !server.requests().is_empty());
}
