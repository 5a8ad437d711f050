//! A small HTTP server on loopback, which answers only the page that it served.
//!
//! Any web site can make a browser send requests to 127.0.0.1. Two checks keep them out: `Host` must
//! name loopback, which defeats a name that has been pointed here; and `Origin`, which browsers put
//! on every POST, must be that same host. Each connection carries one request, of bounded size and
//! duration, and their number is bounded too.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

const MAX_CONNECTIONS: usize = 32;
/// Roomy, since browsers send the cookies of every other server on `localhost`.
const MAX_REQUEST_BYTES: usize = 64 << 10;
const MAX_HEADERS: usize = 64;
const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub(crate) struct Request {
    pub(crate) method: String,
    /// With no query.
    pub(crate) path: String,
    pub(crate) body: Vec<u8>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Status(&'static str);

impl Status {
    const OK: Self = Self("200 OK");
    pub(crate) const BAD_REQUEST: Self = Self("400 Bad Request");
    pub(crate) const FORBIDDEN: Self = Self("403 Forbidden");
    pub(crate) const NOT_FOUND: Self = Self("404 Not Found");
    const TOO_LARGE: Self = Self("413 Content Too Large");
}

#[derive(Debug)]
pub(crate) struct Response {
    status: Status,
    media: &'static str,
    body: String,
}

impl Response {
    pub(crate) fn new(media: &'static str, body: String) -> Self {
        Self {
            status: Status::OK,
            media,
            body,
        }
    }

    pub(crate) fn refusal(status: Status, why: &str) -> Self {
        Self {
            status,
            ..Self::new("text/plain", why.to_owned())
        }
    }

    fn send(&self, stream: &mut TcpStream, with_body: bool) -> io::Result<()> {
        let (status, media, length) = (self.status.0, self.media, self.body.len());
        // In another site's frame, the page's buttons could be pressed by a trick.
        let head = format!(
            "HTTP/1.1 {status}\r\n\
             Content-Type: {media}; charset=utf-8\r\n\
             Content-Length: {length}\r\n\
             Content-Security-Policy: frame-ancestors 'none'\r\n\
             Cross-Origin-Resource-Policy: same-origin\r\n\
             X-Content-Type-Options: nosniff\r\n\
             Cache-Control: no-store\r\n\
             Connection: close\r\n\r\n"
        );
        stream.set_write_timeout(Some(TIMEOUT))?;
        let body = if with_body { &self.body } else { "" };
        stream.write_all((head + body).as_bytes())
    }
}

/// Listens until it is dropped.
#[derive(Debug)]
pub(crate) struct Server {
    address: SocketAddr,
    closing: Arc<AtomicBool>,
    listener: Option<JoinHandle<()>>,
}

impl Server {
    pub(crate) fn start(
        port: u16,
        answer: impl Fn(&Request) -> Response + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let socket = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let (address, closing) = (socket.local_addr()?, Arc::new(AtomicBool::new(false)));
        let (answer, closed) = (Arc::new(answer), Arc::clone(&closing));
        let listen = move || {
            while !closed.load(Ordering::SeqCst) {
                // Each connection's thread holds one reference, so these count them.
                let room = Arc::strong_count(&answer) <= MAX_CONNECTIONS;
                let Some(Ok((stream, _))) = room.then(|| socket.accept()) else {
                    thread::sleep(super::POLL_PERIOD);
                    continue;
                };
                let answer = Arc::clone(&answer);
                // If there is no thread to be had, the page asks again.
                let _ = thread::Builder::new().spawn(move || converse(stream, &*answer));
            }
        };
        let listener = thread::Builder::new().name("view".into()).spawn(listen)?;
        Ok(Self {
            address,
            closing,
            listener: Some(listener),
        })
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.closing.store(true, Ordering::SeqCst);
        // Only a connection wakes a thread that waits for one.
        if TcpStream::connect_timeout(&self.address, Duration::from_secs(1)).is_ok() {
            let _ = self.listener.take().map(JoinHandle::join);
        }
    }
}

fn converse(mut stream: TcpStream, answer: &impl Fn(&Request) -> Response) -> io::Result<()> {
    let (began, mut bytes, mut chunk) = (Instant::now(), Vec::new(), [0; 4096]);
    let response = loop {
        // A timeout of zero is an error, which ends the connection as it should.
        stream.set_read_timeout(Some(TIMEOUT.saturating_sub(began.elapsed())))?;
        match stream.read(&mut chunk)? {
            0 => return Ok(()),
            count => bytes.extend_from_slice(&chunk[..count]),
        }
        match parse(&bytes) {
            Ok(Some(request)) => break answer(&request),
            Ok(None) => {}
            Err(refusal) => break refusal,
        }
    };
    response.send(&mut stream, !bytes.starts_with(b"HEAD "))
}

/// The request in `bytes`, once it is whole.
fn parse(bytes: &[u8]) -> Result<Option<Request>, Response> {
    let bad = |why: &str| Response::refusal(Status::BAD_REQUEST, why);
    let too_large = || {
        let why = format!("a request may have at most {MAX_REQUEST_BYTES} bytes");
        Response::refusal(Status::TOO_LARGE, &why)
    };
    let mut headers = [httparse::EMPTY_HEADER; MAX_HEADERS];
    let mut head = httparse::Request::new(&mut headers);
    let start = match head.parse(bytes).map_err(|error| bad(&error.to_string()))? {
        httparse::Status::Complete(start) => start,
        httparse::Status::Partial if bytes.len() > MAX_REQUEST_BYTES => return Err(too_large()),
        httparse::Status::Partial => return Ok(None),
    };
    let header = |name: &str| {
        let mut headers = head.headers.iter();
        let header = headers.find(|it| it.name.eq_ignore_ascii_case(name))?;
        Some(str::from_utf8(header.value).unwrap_or_default())
    };
    let length = header("content-length").map_or(Ok(0), str::parse::<usize>);
    let end = start.saturating_add(length.map_err(|_| bad("the length is not a number"))?);
    if end > MAX_REQUEST_BYTES {
        return Err(too_large());
    }
    let Some(body) = bytes.get(start..end) else {
        return Ok(None);
    };
    let target = head.path.unwrap_or_default();
    let request = Request {
        method: head.method.unwrap_or_default().to_owned(),
        path: target.split('?').next().unwrap_or(target).to_owned(),
        body: body.to_vec(),
    };
    admit(&request, header).map_err(|why| Response::refusal(Status::FORBIDDEN, why))?;
    Ok(Some(request))
}

fn admit<'a>(
    request: &Request,
    header: impl Fn(&str) -> Option<&'a str>,
) -> Result<(), &'static str> {
    let host = header("host").unwrap_or_default();
    // Any port will do, as a tunnel may have changed it.
    let name = match host.rsplit_once(':') {
        Some((name, port)) if port.parse::<u16>().is_ok() => name,
        _ => host,
    };
    if !["127.0.0.1", "localhost", "[::1]"].contains(&name) {
        return Err("the live view answers only to 127.0.0.1 and localhost");
    }
    let own = match header("origin") {
        Some(origin) => origin.strip_prefix("http://") == Some(host),
        // Another site may link to the page, but not load the feed, which starts a run.
        None => {
            let foreign = matches!(header("sec-fetch-site"), Some("cross-site" | "same-site"));
            matches!(&*request.method, "GET" | "HEAD") && (request.path == "/" || !foreign)
        }
    };
    own.then_some(())
        .ok_or("the live view answers only its own page")
}
