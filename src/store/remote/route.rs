//! Where a request goes, through which proxy, and with which credentials.

use std::net::IpAddr;

use base64::prelude::{BASE64_STANDARD, Engine};
use cache_format::Key;
use ipnet::IpNet;
use percent_encoding::percent_decode_str;
use ureq::Proxy;
use url::{Host, Url};

use super::Address;
use super::failure::Failure;

#[derive(Default)]
pub struct Credentials {
    pub authorization: Option<String>,
    /// The request has the token in the clear, so no proxy may see it.
    pub must_stay_here: bool,
    /// Why it lacks the token that the user has set.
    pub withheld: Option<&'static str>,
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.to_canonical().is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

impl Address {
    /// A query stays at the end, where it may be a signature.
    pub(super) fn url_of(&self, key: Key) -> Url {
        let mut url = self.url.clone();
        url.set_path(&format!("{}/ac/{key}", self.url.path().trim_end_matches('/')));
        url.set_fragment(None);
        url.set_username("").and(url.set_password(None)).expect("an http URL has a host");
        url
    }

    /// Credentials go only to the server that was named, also where that sends plain HTTP on to its TLS port.
    pub(super) fn credentials_for(&self, target: &Url) -> Credentials {
        let is_plain = target.scheme() == "http";
        let is_upgrade = self.url.scheme() == "http" && !is_plain && target.host() == self.url.host();
        if target.origin() != self.url.origin() && !is_upgrade {
            return Credentials::default();
        }
        let withheld = match &self.token {
            None => None,
            Some(_) if self.is_named_by_the_project => {
                Some("only lustrum.toml names it; name it with --remote or LUSTRUM_REMOTE")
            }
            Some(_) if is_plain && !is_loopback(target) => Some("plain HTTP would show it to the network; use https"),
            Some(token) => {
                return Credentials {
                    authorization: Some(format!("Bearer {token}")),
                    must_stay_here: is_plain,
                    withheld: None,
                };
            }
        };
        Credentials { authorization: self.basic_authorization(), must_stay_here: false, withheld }
    }

    fn basic_authorization(&self) -> Option<String> {
        let (user, password) = (self.url.username(), self.url.password());
        let pair = Vec::from_iter(percent_decode_str(&format!("{user}:{}", password.unwrap_or_default())));
        (!user.is_empty() || password.is_some()).then(|| format!("Basic {}", BASE64_STANDARD.encode(pair)))
    }
}

/// With the name that it is set under. Lower case goes first, as in curl.
fn variable(name: &str) -> Option<(String, String)> {
    let read = |name: String| Some((name.clone(), std::env::var(name).ok().filter(|own| !own.trim().is_empty())?));
    read(name.into()).or_else(|| read(name.to_uppercase()))
}

/// Whether one entry of `NO_PROXY` covers the URL: `*`, a domain, an address or a network, perhaps with a port.
fn is_exempt(entry: &str, url: &Url) -> bool {
    let bare = |host: &str| host.trim_matches(['[', ']']).trim_start_matches(['*', '.']).to_lowercase();
    let host = bare(url.host_str().unwrap_or_default());
    let port = url.port_or_known_default().map(|port| format!(":{port}")).unwrap_or_default();
    let name = bare(entry.strip_suffix(&port).unwrap_or(entry));
    match host.parse::<IpAddr>() {
        _ if entry == "*" => true,
        Ok(address) => name.parse() == Ok(address) || name.parse().is_ok_and(|net: IpNet| net.contains(&address)),
        Err(_) => !name.is_empty() && (host == name || host.ends_with(&format!(".{name}"))),
    }
}

pub fn proxy_for(url: &Url) -> Result<Option<Proxy>, Failure> {
    let (_, exempt) = variable("no_proxy").unwrap_or_default();
    if exempt.split([',', ' ', '\t']).any(|entry| is_exempt(entry, url)) {
        return Ok(None);
    }
    let Some((name, proxy)) = variable(&format!("{}_proxy", url.scheme())).or_else(|| variable("all_proxy")) else {
        return Ok(None);
    };
    Proxy::new(proxy.trim()).map(Some).map_err(|_| Failure::Lasting(format!("{name} is not the URL of a proxy")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exemption_covers_its_domain_or_its_network_and_nothing_else() {
        let covers = |entry: &str, url: &str| is_exempt(entry, &url.parse().unwrap());
        for entry in ["*", "example.com", ".example.com", "*.Example.com", "cache.example.com:80"] {
            assert!(covers(entry, "http://cache.example.com/"), "{entry}");
        }
        for entry in ["", "ample.com", "example.com:81", "10.0.0.0/8"] {
            assert!(!covers(entry, "http://cache.example.com/"), "{entry}");
        }
        assert!(covers("127.0.0.0/8", "http://127.0.0.9/") && covers("::1", "http://[::1]:9/"));
        assert!(!covers("0.0.1", "http://127.0.0.1/") && !covers("127.0.1.0/24", "http://127.0.0.1/"));
    }

    #[test]
    fn the_token_goes_where_the_user_has_named_and_in_the_clear_only_to_loopback() {
        let is_sent = |named: &str, target: &str, is_named_by_the_project| {
            let (url, token, timeout) = (named.parse().unwrap(), Some("secret".into()), Default::default());
            let address = Address { url, token, is_named_by_the_project, read_only: false, timeout, authorities: None };
            address.credentials_for(&target.parse().unwrap()).authorization.is_some()
        };
        for url in ["https://example.com", "http://localhost:9", "http://127.0.0.9", "http://[::1]:9"] {
            assert!(is_sent(url, url, false) && !is_sent(url, url, true), "{url}");
        }
        for url in
            ["http://example.com", "http://10.0.0.1", "http://localhost.example.com", "http://127.0.0.1.example.com"]
        {
            assert!(!is_sent(url, url, false), "{url}");
        }
        assert!(is_sent("http://example.com", "https://example.com", false));
        assert!(!is_sent("https://localhost", "http://localhost", false));
    }
}
