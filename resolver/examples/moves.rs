//! Resolves simultaneous moves as POGEMA's `block_both` mode does, for `benches/peers/pogema_moves.py`.
//!
//! Each line of input is one step: `x y to_x to_y` for each agent. Each line of output has a 1 for
//! each agent that gets its cell, and a 0 for each that does not.

use muster_resolver::{Claim, Kind, Movement, Reach, Resolver, Resource};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let rule = Movement::new().nobody_wins_a_tie();
    let mut resolver = Resolver::new().rule(Kind(0), "cell", rule, Reach::Within(1));
    for (round, line) in (0..).zip(std::io::stdin().lines()) {
        let numbers = line?.split_whitespace().map(str::parse).collect::<Result<Vec<i32>, _>>()?;
        let mut claims = Vec::new();
        for (agent, &[x, y, to_x, to_y]) in (0..).zip(numbers.as_chunks().0) {
            let from = Resource::cell(Kind(0), x, y);
            let to = Resource::cell(Kind(0), to_x, to_y);
            claims.push(Claim::new(agent, to).leaving(from));
        }
        let verdicts = resolver.resolve(round, &claims)?;
        let digits: String =
            verdicts.iter().map(|verdict| if verdict.won() { '1' } else { '0' }).collect();
        println!("{digits}");
    }
    Ok(())
}
