//! The language-model program, against a server that follows the published chat-completions API.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use serde_json::json;

use crate::harness::*;

const KEY: &str = "sk-test-4fe1c0ffee";
const TOKENS: u64 = 500;
const MARKET: &str = "market --steps 60 --time-model work:0.004";
const TILEWORLD: &str = "tileworld --steps 60 --time-model work:0.004";

struct Request {
    body: Value,
    arrived: Instant,
}

struct Response {
    status: u16,
    header: &'static str,
    body: Value,
}

fn completion(content: &str) -> Response {
    let message = json!({ "role": "assistant", "content": content, "refusal": null });
    let body = json!({
        "id": "chatcmpl-1", "object": "chat.completion", "created": 0, "model": "small",
        "choices": [{ "index": 0, "message": message, "finish_reason": "stop", "logprobs": null }],
        "usage": { "prompt_tokens": TOKENS - 20, "completion_tokens": 20, "total_tokens": TOKENS },
    });
    Response { status: 200, header: "", body }
}

fn error(status: u16, code: &str, message: &str) -> Response {
    let error = json!({ "message": message, "type": code, "param": null, "code": code });
    Response { status, header: "", body: json!({ "error": error }) }
}

/// The first answer that the request's schema allows.
fn obey(request: &Value) -> Response {
    let schema = &request["response_format"]["json_schema"]["schema"]["properties"]["answer"];
    let answer = match schema.get("items") {
        Some(items) => json!([items["enum"][1]]),
        None => schema["enum"][0].clone(),
    };
    completion(&format!("```json\n{}\n```", json!({ "answer": answer })))
}

/// It gets the server, the request's number from 0, and its body.
type Respond = fn(&Server, usize, &Value) -> Response;

#[derive(Clone)]
struct Server {
    url: String,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Server {
    fn start(respond: Respond) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/v1", listener.local_addr().unwrap());
        let server = Self { url, requests: Arc::default() };
        let own = server.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let own = own.clone();
                std::thread::spawn(move || own.serve(stream, respond));
            }
        });
        server
    }

    fn serve(&self, mut stream: TcpStream, respond: Respond) {
        let mut reader = BufReader::new(&stream);
        let lines = reader.by_ref().lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let Some(length) = head.iter().find_map(|line| line.strip_prefix("Content-Length: "))
        else {
            return;
        };
        assert_eq!(head[0], "POST /v1/chat/completions HTTP/1.1");
        assert!(head.contains(&format!("Authorization: Bearer {KEY}")));
        let body: Value = serde_json::from_reader(reader.take(length.parse().unwrap())).unwrap();
        assert!(body["model"] == "small" && body["messages"][0]["role"] == "user");
        let number = {
            let mut requests = self.requests.lock().unwrap();
            requests.push(Request { body: body.clone(), arrived: Instant::now() });
            requests.len() - 1
        };
        let Response { status, header, body } = respond(self, number, &body);
        let text = body.to_string();
        let head = format!("HTTP/1.1 {status} X\r\n{header}Content-Length: {}", text.len());
        _ = write!(
            stream,
            "{head}\r\nContent-Type: application/json\r\nConnection: close\r\n\r\n{text}"
        );
    }

    fn count(&self) -> usize {
        self.requests.lock().unwrap().len()
    }

    fn play(&self, folder: &Folder, run: &str, own_flags: &str) -> Running {
        let program = repository("games/agents/chat");
        let words =
            format!("python3 '{}' --url {} --model small {own_flags}", program.display(), self.url);
        let mut command = Command::new(MUSTER);
        // A request that went through this proxy would name the host in its first line.
        command.env("OPENAI_API_KEY", KEY).env("http_proxy", &self.url).env_remove("no_proxy");
        folder.spawn(command.args(["run", "--json", "--agent-cmd", &words]), run)
    }
}

#[test]
#[ignore = "needs Python"]
fn it_plays_both_games_is_charged_its_tokens_and_replays_with_no_model() {
    for game in [MARKET, TILEWORLD] {
        let (folder, server) = (Folder::new(), Server::start(|_, _, request| obey(request)));
        let run = server.play(&folder, &format!("{game} --record r"), "").json();
        let asked = server.count();
        assert!(asked > 20 && run["valid_experiment"] == true, "{run}");
        assert!(run["caveat"].as_str().unwrap().starts_with("a language model decides"));
        assert_eq!(folder.json("replay r --verify")["digest"], run["digest"]);
        assert_eq!(server.count(), asked);
        if let Some(plans) = run["counts"]["deliberations_answered"].as_u64() {
            // A plan takes two steps of 100 ticks, and one that was cancelled less.
            let ticks = run["counts"]["ticks_deliberated"].as_u64().unwrap();
            let cancelled = run["counts"]["deliberations_cancelled"].as_u64().unwrap();
            assert!((200 * plans..=200 * (plans + cancelled)).contains(&ticks), "{run}");
        }
    }
}

#[test]
#[ignore = "needs Python"]
fn many_requests_are_in_flight() {
    let server = Server::start(|server, _, request| {
        until(|| (server.count() >= 8).then_some(()));
        obey(request)
    });
    server.play(&Folder::new(), "tileworld --agents 8 --gateways 1 --steps 2", "").json();
}

#[test]
#[ignore = "needs Python"]
fn it_waits_as_long_as_it_is_told_and_tries_again_after_errors_that_pass() {
    let server = Server::start(|_, number, request| match number {
        0 => Response { header: "Retry-After: 2\r\n", ..error(429, "rate_limit_exceeded", "slow") },
        1 => Response {
            header: "Retry-After: Sun, 06 Nov 1994 08:49:37 GMT\r\n",
            ..error(503, "", "")
        },
        _ if request.get("max_tokens").is_some() => {
            let mut refusal = error(400, "unsupported_parameter", "use max_completion_tokens");
            refusal.body["error"]["param"] = "max_tokens".into();
            refusal
        }
        _ => obey(request),
    });
    let run = server.play(&Folder::new(), &format!("{TILEWORLD} --agents 1"), "").json();
    let requests = server.requests.lock().unwrap();
    assert!(requests[1].arrived - requests[0].arrived >= Duration::from_secs(2));
    assert!(requests[3].body["max_completion_tokens"] == 256 && run["valid_experiment"] == true);
}

#[test]
#[ignore = "needs Python"]
fn errors_that_will_not_pass_stop_the_run_at_once_and_never_show_the_key() {
    let refusals: [(Respond, _); 4] = [
        (|_, _, _| error(401, "invalid_api_key", &format!("Bad: {KEY}")), "401: Bad: [the key]"),
        (|_, _, _| error(429, "insufficient_quota", "Pay."), "429: Pay."),
        (|_, _, _| Response { header: "Location: /elsewhere\r\n", ..error(302, "", "") }, "302"),
        (|_, _, _| Response { body: json!(KEY), ..completion("") }, "no chat completion"),
    ];
    for (respond, why) in refusals {
        let server = Server::start(respond);
        let flags = "--agents 1 --on-agent-fault builtin --log debug";
        let mut run = server.play(&Folder::new(), &format!("{TILEWORLD} {flags}"), "");
        run.fails(1, why);
        assert!(server.count() == 1 && !run.stderr().contains(KEY), "{}", run.stderr());
    }
}

#[test]
#[ignore = "needs Python"]
fn a_reply_that_is_no_legal_action_follows_the_fault_policy() {
    let server = Server::start(|_, number, _| match number % 5 {
        0 => completion(&format!("I would use {KEY}.")),
        1 => completion(r#"{"answer": ["fly"]}"#),
        2 => error(400, "context_length_exceeded", "Too long."),
        3 => completion(&json!({ "answer": vec!["drop"; 21] }).to_string()),
        _ => error(500, "server_error", "Sorry."),
    });
    let folder = Folder::new();
    server
        .play(&folder, &format!("{TILEWORLD} --agents 1"), "")
        .fails(1, "is illegal: the model replied 'I would use [the key].'");
    for game in ["market --steps 60", TILEWORLD] {
        let flags = "--on-agent-fault builtin --log debug";
        let mut run = server.play(&folder, &format!("{game} {flags}"), "--retries 0");
        let report = run.json();
        assert!(report["valid_experiment"] == false && !run.stderr().contains(KEY));
        assert_eq!(report["digest"], folder.json(&format!("run {game} --reference"))["digest"]);
    }
}

#[test]
#[ignore = "needs Python"]
fn the_budget_is_for_all_gateways_and_stops_the_run_before_it_is_passed() {
    let server = Server::start(|_, _, request| obey(request));
    server
        .play(&Folder::new(), &format!("{MARKET} --on-agent-fault builtin"), "--budget 8000")
        .fails(1, "stopped the run: the budget is used up");
    assert!((4..=16).contains(&server.count()), "{} of {TOKENS} tokens", server.count());
    let mut run = server.play(&Folder::new(), MARKET, r#"--extra '{"n":8}'"#);
    run.fails(1, "--extra may not change what a request can cost");
}
