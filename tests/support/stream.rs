//! A reader of server-sent events.

use serde_json::Value;

use super::Client;

pub struct Stream {
    response: reqwest::Response,
    buffer: Vec<u8>,
}

impl Stream {
    pub async fn open(client: &Client, path: &str) -> Self {
        let request = client.request("GET", path).header("accept", "text/event-stream");
        let response = request.timeout(super::PATIENCE * 5).send().await.unwrap();
        assert_eq!(
            (response.status().as_u16(), response.headers()["content-type"].to_str().unwrap()),
            (200, "text/event-stream")
        );
        Self { response, buffer: Vec::new() }
    }

    /// The next event's data, or `None` when the stream has ended.
    pub async fn next(&mut self) -> Option<Value> {
        loop {
            while let Some(end) = self.buffer.windows(2).position(|pair| pair == b"\n\n") {
                let frame = String::from_utf8(self.buffer.drain(..end + 2).collect()).unwrap();
                let field = |name: &str| frame.lines().find_map(|line| line.strip_prefix(name));
                if let Some(data) = field("data: ") {
                    let event: Value = serde_json::from_str(data).unwrap();
                    assert_eq!(
                        (field("id: "), field("event: ")),
                        (Some(&*event["seq"].to_string()), event["type"].as_str())
                    );
                    return Some(event);
                }
            }
            self.buffer.extend(self.response.chunk().await.unwrap()?);
        }
    }
}
