use std::sync::Arc;

use pasgate_auth::signature::TrustAnchors;
use pasgate_model::pas::{PasVersion, Strictness};
use pasgate_store::{FileStore, Store};
use pasgate_validate::Validator;

use crate::Payer;
use crate::control_numbers::ControlNumbers;
use crate::subscriptions::{Notifier, SubscriptionSettings};

#[derive(Default)]
#[non_exhaustive]
pub struct Settings {
    pub payers: Vec<Payer>,
    pub subscriptions: SubscriptionSettings,
    pub strictness: Strictness,
    /// Those with further packages. A version that has none here uses the built-in one.
    pub validators: Vec<(PasVersion, Validator)>,
    pub workflow: crate::workflow::WorkflowSettings,
    /// Documents that come before their request are kept for it, not refused.
    pub hold_unsolicited: bool,
    /// Without these, a signature is checked but not who made it.
    pub signature_anchors: Option<TrustAnchors>,
}

/// The intermediary. Clones share everything.
#[derive(Clone)]
pub struct Gateway(Arc<Shared>);

struct Shared {
    store: Store,
    files: FileStore,
    notifier: Notifier,
    settings: Settings,
    control_numbers: ControlNumbers,
}

impl Gateway {
    pub fn new(store: Store, files: FileStore, settings: Settings) -> Self {
        Self(Arc::new(Shared {
            store,
            files,
            notifier: Notifier::new(&settings.subscriptions),
            settings,
            control_numbers: ControlNumbers::default(),
        }))
    }

    pub fn store(&self) -> &Store {
        &self.0.store
    }

    pub fn files(&self) -> &FileStore {
        &self.0.files
    }

    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub(crate) fn notifier(&self) -> &Notifier {
        &self.0.notifier
    }

    pub(crate) fn control_numbers(&self) -> &ControlNumbers {
        &self.0.control_numbers
    }
}
