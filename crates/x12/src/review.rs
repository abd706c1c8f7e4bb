//! The loops of a 278: one shape for requests, inquiries and their responses.

use crate::syntax::{Envelope, Guide, Segment, Transaction, Written, segment};
use crate::{Error, ErrorKind};

/// HL03, in the order in which the levels nest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tier {
    Payer,
    Requester,
    Subscriber,
    Dependent,
    Event,
    Service,
}

const TIERS: [(Tier, &str, char); 6] = [
    (Tier::Payer, "20", 'A'),
    (Tier::Requester, "21", 'B'),
    (Tier::Subscriber, "22", 'C'),
    (Tier::Dependent, "23", 'D'),
    (Tier::Event, "EV", 'E'),
    (Tier::Service, "SS", 'F'),
];

/// Far beyond any real request. A level of ten bytes becomes kilobytes of FHIR.
const MOST_LEVELS: usize = 10_000;
const LEVEL_ORDER: [&str; 17] = [
    "TRN", "AAA", "UM", "HCR", "REF", "DTP", "HI", "SV1", "SV2", "SV3", "TOO", "HSD", "CRC", "CL1",
    "CR6", "PWK", "MSG",
];
const NAME_ORDER: [&str; 9] = ["NM1", "REF", "N3", "N4", "PER", "AAA", "DMG", "PRV", "INS"];

impl Tier {
    /// The letter in the names of its loops, as in 2000C and 2010C.
    pub fn letter(self) -> char {
        TIERS[self as usize].2
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Loop(pub Vec<Segment>);

impl Loop {
    pub fn all<'a>(&'a self, id: &'a str) -> impl Iterator<Item = &'a Segment> {
        self.0.iter().filter(move |segment| segment.is(id))
    }

    pub fn find(&self, id: &str) -> Option<&Segment> {
        self.0.iter().find(|segment| segment.is(id))
    }

    /// The first segment with this id whose first element is `qualifier`.
    pub fn qualified(&self, id: &str, qualifier: &str) -> Option<&Segment> {
        self.0.iter().find(|segment| segment.is(id) && segment.has(1, qualifier))
    }

    pub fn get(&self, id: &str, element: usize) -> Option<&str> {
        self.find(id)?.get(element)
    }

    pub fn code(&self, id: &str, element: usize) -> Option<String> {
        self.find(id)?.code(element)
    }

    pub fn reference(&self, qualifier: &str) -> Option<&str> {
        self.qualified("REF", qualifier)?.get(2)
    }

    /// SV1, SV2 or SV3.
    pub fn service(&self) -> Option<&Segment> {
        self.0.iter().find(|segment| matches!(segment.id(), "SV1" | "SV2" | "SV3"))
    }

    /// The segments in the order that X12 gives them.
    fn ordered(&self, order: &[&str]) -> Vec<&Segment> {
        let mut segments: Vec<_> = self.0.iter().collect();
        segments.sort_by_key(|segment| order.iter().position(|id| segment.is(id)));
        segments
    }

    pub fn add(&mut self, segments: impl IntoIterator<Item = Segment>) {
        self.0.extend(segments);
    }
}

/// A 2000 loop and its 2010 loops.
#[derive(Debug, Clone)]
pub(crate) struct Level {
    pub tier: Tier,
    /// HL.
    pub header: Segment,
    pub own: Loop,
    /// Each starts with NM1.
    pub names: Vec<Loop>,
}

impl Level {
    pub fn new(tier: Tier, own: Loop, names: Vec<Loop>) -> Self {
        Self { tier, header: Segment::new("HL"), own, names }
    }

    pub fn name(&self) -> Option<&Loop> {
        self.names.first()
    }

    pub fn segments(&self) -> impl Iterator<Item = &Segment> {
        self.own.0.iter().chain(self.names.iter().flat_map(|name| &name.0))
    }

    /// The 2010 loops of an event or a service, less addressees, transport stops and other payers.
    pub fn providers(&self) -> impl Iterator<Item = &Loop> {
        const OTHERS: [&str; 9] = ["L5", "PW", "ND", "R3", "FS", "45", "00", "CA", "GG"];
        self.names
            .iter()
            .filter(|name| !OTHERS.iter().any(|role| name.qualified("NM1", role).is_some()))
    }

    pub fn action(&self) -> Option<String> {
        self.own.code("HCR", 1)
    }

    pub fn has_error(&self) -> bool {
        self.segments().any(|segment| segment.is("AAA"))
    }

    /// A segment that no 2010 loop can hold is the level's own, wherever its sender put it.
    fn take(&mut self, segment: Segment) -> Result<(), Error> {
        let describes_name = match segment.id() {
            "N3" | "N4" | "PER" | "PRV" | "AAA" | "DMG" | "INS" => true,
            "REF" => !segment.has(1, "BB") && !segment.has(1, "NT"),
            "DTP" => segment.has(1, "598"),
            _ => false,
        };
        match (segment.id(), self.names.last_mut()) {
            ("NM1", Some(_)) if self.tier < Tier::Event => {
                return Err(segment.fault(0, "a second name in one level; an HL may be missing"));
            }
            ("NM1", _) => self.names.push(Loop(vec![segment])),
            (_, Some(name)) if describes_name => name.0.push(segment),
            ("HCR", _) if self.tier < Tier::Event => {
                return Err(segment.fault(0, "a decision outside an event or a service"));
            }
            ("HCR", _) if segment.get(1).is_none() => {
                return Err(segment.fault(1, "the action code is missing"));
            }
            ("HCR" | "UM" | "SV1" | "SV2" | "SV3", _) if self.own.find(segment.id()).is_some() => {
                return Err(segment.fault(0, "it stands twice in one level; an HL may be missing"));
            }
            _ => self.own.0.push(segment),
        }
        Ok(())
    }
}

/// One patient event and the levels above it. A response with an error may end at any level.
#[derive(Debug, Clone, Default)]
pub(crate) struct Case<'a> {
    pub payer: Option<&'a Level>,
    pub requester: Option<&'a Level>,
    pub subscriber: Option<&'a Level>,
    pub dependent: Option<&'a Level>,
    pub event: Option<&'a Level>,
    pub services: Vec<&'a Level>,
}

impl<'a> Case<'a> {
    pub fn patient(&self) -> Option<&'a Level> {
        self.dependent.or(self.subscriber)
    }

    /// The levels above the services.
    pub fn heads(&self) -> impl Iterator<Item = &'a Level> + use<'a> {
        [self.payer, self.requester, self.subscriber, self.dependent, self.event]
            .into_iter()
            .flatten()
    }

    pub fn levels(&self) -> impl Iterator<Item = &'a Level> {
        self.heads().chain(self.services.iter().copied())
    }

    pub fn has_decision(&self) -> bool {
        self.levels().any(|level| level.own.find("HCR").is_some())
    }

    /// The case that a level starts: it keeps what lies above that level.
    fn above(&self, level: &Level) -> Self {
        let kept =
            |ancestor: Option<&'a Level>| ancestor.filter(|ancestor| ancestor.tier < level.tier);
        let is_subscribers = self.subscriber.is_some_and(|subscriber| is_parent(subscriber, level));
        Self {
            payer: kept(self.payer),
            requester: kept(self.requester),
            subscriber: kept(self.subscriber),
            dependent: kept(self.dependent).filter(|_| !is_subscribers),
            ..Self::default()
        }
    }
}

fn is_parent(parent: &Level, child: &Level) -> bool {
    child.header.get(2).is_some_and(|id| parent.header.get(1) == Some(id))
}

#[derive(Debug, Clone)]
pub(crate) struct Review {
    pub guide: Guide,
    /// BHT.
    pub header: Segment,
    pub levels: Vec<Level>,
}

impl Review {
    pub fn read(transaction: &Transaction) -> Result<Self, Error> {
        let mut segments = transaction.segments.iter().cloned();
        let header = segments.next().filter(|first| first.is("BHT"));
        let header = header.ok_or_else(|| transaction.header.fault(0, "BHT must follow"))?;
        let guide = guide(transaction, &header)?;
        let mut levels: Vec<Level> = Vec::new();
        for segment in segments {
            let is_full = levels.len() == MOST_LEVELS;
            match levels.last_mut() {
                _ if segment.is("HL") && is_full => {
                    return Err(
                        segment.fault(0, format!("a 278 may have {MOST_LEVELS} levels at most"))
                    );
                }
                _ if segment.is("HL") => {
                    let tier = TIERS.iter().find(|(_, code, _)| segment.has(3, code));
                    let (tier, ..) = *tier.ok_or_else(|| {
                        segment.fault(3, "the level must be 20, 21, 22, 23, EV or SS")
                    })?;
                    levels.push(Level {
                        tier,
                        header: segment,
                        own: Loop::default(),
                        names: Vec::new(),
                    });
                }
                Some(level) => level.take(segment)?,
                None => return Err(segment.fault(0, "HL must come before this segment")),
            }
        }
        check_nesting(&levels)?;
        Ok(Self { guide, header, levels })
    }

    pub fn is_response(&self) -> bool {
        ["11", "49", "52"].iter().any(|purpose| self.header.has(2, purpose))
    }

    /// At least one.
    pub fn cases(&self) -> Vec<Case<'_>> {
        let (mut cases, mut case, mut deepest) = (Vec::new(), Case::default(), None);
        for level in &self.levels {
            if level.tier != Tier::Service && deepest >= Some(level.tier) {
                let next = case.above(level);
                cases.push(std::mem::replace(&mut case, next));
            }
            deepest = Some(level.tier);
            match level.tier {
                Tier::Payer => case.payer = Some(level),
                Tier::Requester => case.requester = Some(level),
                Tier::Subscriber => case.subscriber = Some(level),
                Tier::Dependent => case.dependent = Some(level),
                Tier::Event => case.event = Some(level),
                Tier::Service => case.services.push(level),
            }
        }
        cases.push(case);
        cases
    }

    /// Numbers the levels and wraps them. Segments with an id in `omitted` are left out.
    pub fn write(&self, envelope: &Envelope, omitted: &[String]) -> Result<Written, Error> {
        let mut segments = vec![self.header.clone()];
        let mut ancestors: Vec<(Tier, usize)> = Vec::new();
        for (number, level) in (1..).zip(&self.levels) {
            ancestors.retain(|&(tier, _)| tier < level.tier);
            let has_child = self.levels.get(number).is_some_and(|next| next.tier > level.tier);
            segments.push(
                segment!("HL", 1 => number, 2 => ancestors.last().map(|&(_, parent)| parent),
                3 => TIERS[level.tier as usize].1, 4 => usize::from(has_child)),
            );
            let names = level.names.iter().flat_map(|name| name.ordered(&NAME_ORDER));
            let all = level.own.ordered(&LEVEL_ORDER).into_iter().chain(names);
            segments
                .extend(all.filter(|segment| !omitted.iter().any(|id| segment.is(id))).cloned());
            ancestors.push((level.tier, number));
        }
        envelope.wrap(self.guide, &segments)
    }
}

fn guide(transaction: &Transaction, header: &Segment) -> Result<Guide, Error> {
    let unsupported = |message: &str| Error::new(ErrorKind::Unsupported, message);
    let named = transaction.guide();
    if !named.starts_with(Guide::REVIEW.id) && !named.starts_with(Guide::INQUIRY.id) {
        return Err(unsupported("a 278 must follow the guide 005010X217 or 005010X215")
            .at(&transaction.header, 3));
    }
    match header.get(2) {
        Some("11") if named.starts_with(Guide::INQUIRY.id) => Ok(Guide::INQUIRY),
        Some("13" | "01" | "11") => Ok(Guide::REVIEW),
        Some("28" | "49" | "52") => Ok(Guide::INQUIRY),
        _ => Err(unsupported("the purpose must be 13, 01, 11, 28, 49 or 52").at(header, 2)),
    }
}

/// Senders often get HL02 wrong, so order decides. Only an HL02 that names another patient or
/// another event than the order gives is refused, since either reading could be the meant one.
fn check_nesting(levels: &[Level]) -> Result<(), Error> {
    let mut ancestors: Vec<&Level> = Vec::new();
    let mut closed = std::collections::HashSet::new();
    for level in levels {
        while let Some(ended) = ancestors.pop_if(|last| last.tier >= level.tier) {
            closed.extend(ended.header.get(1).filter(|_| ended.tier != Tier::Service));
        }
        let parent = ancestors.last().map(|parent| parent.tier);
        let is_nested = match level.tier {
            Tier::Payer => true,
            Tier::Requester => parent == Some(Tier::Payer),
            Tier::Subscriber => parent.is_some(),
            Tier::Dependent | Tier::Event => parent >= Some(Tier::Subscriber),
            Tier::Service => parent == Some(Tier::Event),
        };
        if !is_nested {
            return Err(level
                .header
                .fault(3, "the level that must stand above this one is missing"));
        }
        let names_closed = level.header.get(2).is_some_and(|id| closed.contains(id));
        if names_closed && !ancestors.iter().any(|ancestor| is_parent(ancestor, level)) {
            return Err(level.header.fault(2, "it names another parent than the level it follows"));
        }
        ancestors.push(level);
    }
    Ok(())
}
