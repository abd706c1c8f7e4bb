use std::process::ExitCode;

use clap::Args;

use super::{Failure, Installation};

#[derive(Args)]
pub(super) struct Serve {
    #[command(flatten)]
    installation: Installation,
    /// The address and port to listen on
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
}

impl Serve {
    pub fn run(self) -> Result<ExitCode, Failure> {
        let mut config = self.installation.load()?;
        config.listen = self.listen.unwrap_or(config.listen);
        crate::logging::start(config.log, config.log_format);
        actix_web::rt::System::new().block_on(crate::serve::serve(config))?;
        Ok(ExitCode::SUCCESS)
    }
}
