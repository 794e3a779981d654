//! Where a request goes, through which proxy, and with which credentials.

use std::net::IpAddr;

use base64::prelude::{BASE64_STANDARD, Engine};
use cache_format::Key;
use ipnet::IpNet;
use percent_encoding::percent_decode_str;
use ureq::Proxy;
use url::Url;

use super::Address;
use super::failure::Failure;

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
    pub(super) fn authorization_for(&self, target: &Url) -> Option<String> {
        let (user, password) = (self.url.username(), self.url.password());
        let is_upgrade = self.url.scheme() == "http" && target.scheme() == "https" && target.host() == self.url.host();
        if target.origin() != self.url.origin() && !is_upgrade {
            return None;
        }
        let basic = || {
            let pair = Vec::from_iter(percent_decode_str(&format!("{user}:{}", password.unwrap_or_default())));
            format!("Basic {}", BASE64_STANDARD.encode(pair))
        };
        let bearer = self.token.as_ref().map(|token| format!("Bearer {token}"));
        bearer.or_else(|| (!user.is_empty() || password.is_some()).then(basic))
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
}
