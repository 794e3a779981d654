//! Why a request failed, and whether it is worth sending again. No text here quotes a URL, which can hold a secret.

use std::io::ErrorKind;
use std::time::{Duration, SystemTime};

use cache_format::MAX_RECORD_BYTES;
use ureq::Error;
use ureq::http::{HeaderMap, StatusCode};

pub enum Failure {
    /// It may work the next time, perhaps only after the pause that the server asks for.
    Passing(String, Option<Duration>),
    /// No request of this kind will work.
    Lasting(String),
}

/// It is a number of seconds, or a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let value = headers.get("retry-after")?.to_str().ok()?.trim();
    let until_date = || httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).ok();
    value.parse().ok().map(Duration::from_secs).or_else(until_date)
}

impl Failure {
    pub fn of_status(status: StatusCode, headers: &HeaderMap) -> Failure {
        let advice = match status.as_u16() {
            408 | 429 | 500 | 502..=504 => return Failure::Passing(format!("status {status}"), retry_after(headers)),
            400 => "; bazel-remote needs --disable_http_ac_validation",
            401 | 403 => "; is LUSTRUM_REMOTE_TOKEN right?",
            _ => "",
        };
        Failure::Lasting(format!("status {status}{advice}"))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure::Lasting(match error {
            // That is how a refused certificate arrives.
            Error::Io(error) if error.kind() == ErrorKind::InvalidData => error.to_string(),
            Error::Io(error) => return Failure::Passing(error.to_string(), None),
            Error::ConnectionFailed | Error::HostNotFound => return Failure::Passing(error.to_string(), None),
            Error::Timeout(_) => "it does not answer in time".into(),
            Error::BodyExceedsLimit(_) => {
                format!("an answer passes the limit of {} MiB on a record", MAX_RECORD_BYTES >> 20)
            }
            Error::ConnectProxyFailed(why) => format!("the proxy makes no connection to it: {why}"),
            Error::Protocol(_) | Error::LargeResponseHeader(..) => "its answer is not HTTP".into(),
            Error::Http(_) | Error::BadUri(_) | Error::RequireHttpsOnly(_) => {
                "its URL or its token has a character that HTTP does not allow".into()
            }
            other => other.to_string(),
        })
    }
}
