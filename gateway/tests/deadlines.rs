//! FIPA's reply-by: what an initiator and its participants hear when answers are slow or never come.

use muster_gateway::sdk::executive::Executive;
use muster_gateway::society::{Outcome, Post, Society, Turn};
use muster_gateway::{Catalog, Checkpoints, Frame, Options, Report, Result, Scenario, Sink};
use serde::Deserialize;

/// Agent 0 asks the others, with a deadline at step 10. Each says all that it hears.
#[derive(Deserialize)]
struct Tender {
    protocol: String,
    /// The steps that each participant thinks. One with a negative number never answers.
    thinking: Vec<i32>,
}

impl Society for Tender {
    const NAME: &str = "tender";
    const SCENARIO: &str = "game = 'tender'\nsteps = 40\nplacement = 'scattered'";
    type State = ();
    type Content = u32;

    fn new(scenario: &Scenario) -> Result<Self> {
        scenario.rules()
    }

    fn agents(&self) -> Vec<()> {
        vec![(); 1 + self.thinking.len()]
    }

    fn handle(&self, (): &mut (), turn: Turn<u32>, post: &mut Post<u32>) {
        let (me, now, from) = (post.me(), post.now(), post.message().sender);
        if me == 0 {
            post.reply_within(10);
        } else if let Ok(steps) = self.thinking[me as usize - 1].try_into() {
            post.wait(steps);
        } else {
            return;
        }
        match turn {
            Turn::Start if me == 0 => match &*self.protocol {
                "request" => _ = post.request(1, 0),
                "propose" => _ = post.propose(1, 0),
                _ => {
                    _ = post.call_for_proposals(&Vec::from_iter(1..=self.thinking.len() as u32), 0)
                }
            },
            Turn::Requested(task, _) => {
                assert_eq!(post.reply_by(), Some(10));
                task.agree(post).done(post, me);
            }
            Turn::Awarded(task, _) => task.done(post, me),
            Turn::Proposed(offer, _) => offer.accept(post, me),
            Turn::Called(call, _) => call.bid(post, me),
            Turn::Bids(bids) => {
                post.say(format!(
                    "{now}: bids {:?}",
                    Vec::from_iter(bids.iter().map(|(_, bid)| bid))
                ));
                bids.into_iter().for_each(|(offer, _)| offer.accept(post, 0));
            }
            Turn::Ended(Outcome::Rejected) => post.say(format!("{now}: {me} is rejected")),
            Turn::Ended(outcome) => post.say(format!("{now}: {outcome:?} from {from}")),
            Turn::Late(outcome) => post.say(format!("{now}: late {outcome:?}")),
            _ => {}
        }
    }
}

#[derive(Default)]
struct Lines(Vec<String>);

impl Sink for Lines {
    fn frame(&mut self, frame: &Frame) -> Result<()> {
        self.0.extend(frame.output.iter().map(|(_, line)| line.clone()));
        Ok(())
    }

    fn finish(&mut self, _: Option<&Report>) -> Result<()> {
        Ok(())
    }
}

/// What is said. It must be the same in every mode, and with a resume while the deadlines are open.
fn said(protocol: &str, thinking: &[i32]) -> Vec<String> {
    let load = |keys: &str| {
        let text = format!(
            "game = 'tender'\n{keys}\nrules = {{ protocol = '{protocol}', thinking = {thinking:?} }}"
        );
        Catalog::new().society::<Tender>().parse("test", &text, &Default::default()).unwrap()
    };
    let executive = Executive::start(Default::default()).unwrap();
    let mut expected = Lines::default();
    let digest = load("").run_reference(&Options::default(), &mut [&mut expected]).unwrap().digest;
    for sync in ["sequential", "conservative", "timewarp", "hybrid"] {
        let mut lines = Lines::default();
        let simulation = load(&format!("gateways = 3\nclock.sync = '{sync}'"));
        let report = simulation.run(&executive, &Options::default(), &mut [&mut lines]).unwrap();
        assert_eq!((&lines.0, &report.digest), (&expected.0, &digest), "{sync}");
    }
    let folder = tempfile::tempdir().unwrap();
    let mut options = Options::default();
    options.checkpoints = Some(Checkpoints::new(folder.path(), 5.try_into().unwrap()));
    load("gateways = 2\nsteps = 5").run(&executive, &options, &mut []).unwrap();
    options.resume = Some(folder.path().into());
    assert_eq!(load("gateways = 3").run(&executive, &options, &mut []).unwrap().digest, digest);
    expected.0
}

#[test]
fn a_participant_that_never_answers_ends_in_a_timeout() {
    assert_eq!(said("request", &[-1]), ["10: TimedOut from 1"]);
    assert_eq!(said("propose", &[-1]), ["10: TimedOut from 1"]);
}

#[test]
fn an_answer_at_the_deadline_is_in_time_and_one_a_step_after_it_is_late() {
    assert_eq!(said("request", &[8]), ["10: Done(1) from 1"]);
    assert_eq!(said("request", &[9]), ["10: TimedOut from 1", "11: late Done(1)"]);
    assert_eq!(said("propose", &[9]), ["10: TimedOut from 1", "11: late Accepted(1)"]);
}

#[test]
fn a_contract_net_goes_on_with_the_bids_that_it_has_and_rejects_a_late_one() {
    let expected = ["10: bids [1]", "12: Done(1) from 1", "15: 3 is rejected"];
    assert_eq!(said("call", &[0, -1, 12]), expected);
    assert_eq!(said("call", &[-1, -1]), ["10: bids []"]);
}

#[test]
fn the_deadline_of_a_call_that_all_have_answered_does_not_end_its_award() {
    assert_eq!(said("call", &[4]), ["6: bids [1]", "12: Done(1) from 1"]);
}
