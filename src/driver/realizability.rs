//! Whether a contract can be implemented, from its games.

use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;

use crate::analyses::games::{GameName, realize};
use crate::certify::{Realized, Stored};
use crate::discharge::Context;
use crate::goals::Domain;
use crate::goals::games::{Game, Games, Question};
use crate::model::flatten::TooLarge;
use crate::model::{Claim, Key, Linked, StreamKind};
use crate::project::Specification;
use crate::prove::How;
use crate::trace::{Table, Tabulator};

pub enum Finding {
    Realizable,
    /// The trace is missing where it is too long to find, and the conflict is then not known to be minimal.
    Unrealizable {
        conflict: Vec<Claim>,
        trace: Option<Table>,
    },
    Unknown(String),
}

pub struct Realizability {
    pub node: Arc<Linked>,
    pub finding: Finding,
    pub how: How,
}

/// The trace leaves out the streams of other games.
fn unrealizable(mut tabulator: Tabulator, games: &Games, game: &Game, lost: &Realized, question: Question) -> Finding {
    let (names, dead_end) = (tabulator.flat.instances[0].node.names.clone(), lost.dead_end());
    let goals =
        dead_end.as_ref().map_or((0..game.guarantees.len() as u32).collect(), |(_, conflict)| conflict.to_vec());
    let claims = if question == Question::Environment { &names.assumptions } else { &names.goals };
    let conflict = goals.iter().filter_map(|&goal| Some(claims[(*game.guarantees.get(goal as usize)?)?].clone()));
    let system = &tabulator.flat.system;
    tabulator.streams.retain(|stream| {
        let is_read = system.vars_in_cone(&stream.scalars);
        let is_in_game = system.free_vars().all(|var| !is_read[var] || game.vars.contains(&var));
        is_in_game && stream.kind != StreamKind::Choice
    });
    Finding::Unrealizable {
        conflict: conflict.collect(),
        trace: dead_end.map(|(run, _)| tabulator.run(&games.outward(game, &run), None)),
    }
}

/// Also says whether the domain can have made a difference.
async fn decide(
    context: &Context,
    Specification { node, environment }: &Specification,
    question: Question,
    domain: Domain,
) -> (Finding, How, bool) {
    /// That a contract is satisfiable only adds to a verdict, and over numbers the search need not end.
    const LIMIT_ON_SATISFIABILITY: Duration = Duration::from_secs(5);
    let limit = if question == Question::Satisfiable { LIMIT_ON_SATISFIABILITY } else { Duration::MAX };
    let Some(mut tabulator) = Tabulator::new(node, false) else {
        return (Finding::Unknown(TooLarge.to_string()), How::Solved, false);
    };
    let games = match Games::new(&mut tabulator.flat, environment.as_deref(), question, domain) {
        Ok(games) => games,
        Err(why) => return (Finding::Unknown(why.into()), How::Solved, false),
    };
    let (account, labels) = (context.account(node, false), tabulator.flat.labels.clone());
    let play = async |(at, game): (usize, &Game)| {
        let key = match question {
            Question::Contract => {
                Key::of("last game", &(&node.names.node, game.guarantees[0].map(|own| &node.names.goals[own].name)))
            }
            _ => Key::of("last side game", &(&node.names.node, question as u8, at)),
        };
        let labels =
            game.vars.iter().map(|&var| labels.get(var).copied().unwrap_or_else(|| (var - labels.len()) as u64 + 1));
        let name = GameName { key, labels: labels.collect() };
        (at, realize(context.on(&account), &game.rules, name, limit).await)
    };
    // A game that is known to be lost settles the contract, so the others then need no job.
    let is_lost = |game: &Game| matches!(context.archive.realization(&game.rules), Some(Stored::Trusted(own)) if !own.is_realizable());
    let lost = games.games.iter().position(is_lost);
    let wanted = games.games.iter().enumerate().filter(|(at, _)| lost.is_none_or(|lost| lost == *at));
    let mut plays = FuturesUnordered::from_iter(wanted.map(play));
    let (mut finding, mut hardest) = (Finding::Realizable, How::Cached);
    while let Some((at, (outcome, how))) = plays.next().await {
        match outcome {
            Ok(lost) if !lost.is_realizable() => {
                return (
                    unrealizable(tabulator, &games, &games.games[at], &lost, question),
                    how,
                    games.picks_abstract_values,
                );
            }
            Ok(_) => {}
            Err(why) => finding = Finding::Unknown(why),
        }
        hardest = hardest.max(how);
    }
    (finding, hardest, games.picks_abstract_values)
}

pub async fn realizability(context: &Context, specification: Specification, question: Question) -> Realizability {
    let first = if question == Question::Satisfiable { Domain::Endless } else { Domain::Seen };
    let (mut finding, mut how, depends_on_domain) = decide(context, &specification, question, first).await;
    if depends_on_domain && first == Domain::Seen && matches!(finding, Finding::Unrealizable { .. }) {
        finding = Finding::Unknown("that may depend on how many values an abstract type has".into());
        for domain in [Domain::Endless, Domain::Single] {
            let (own, own_how, _) = decide(context, &specification, question, domain).await;
            how = how.max(own_how);
            if matches!(own, Finding::Unrealizable { .. }) {
                finding = own;
                break;
            }
        }
    }
    Realizability { node: specification.node, finding, how }
}
