//! A FHIR payer that costs next to nothing, as one on another machine would. It gives one recorded
//! answer, with the number of each request put in.

use actix_web::web::{self, Bytes};
use actix_web::{App, HttpResponse, HttpServer};
use memchr::memmem;

use crate::Result;
use crate::client::answer_to;
use crate::process::Process;
use crate::requests::Template;

const RECORDED: u64 = 9_999_999_999;

pub async fn serve() -> Result<()> {
    let recorded = answer_to(&Process::on_sled()?, &Template::submit()?, RECORDED).await?;
    let parts: Vec<_> = recorded.split(&RECORDED.to_string()).map(str::to_owned).collect();
    let parts = web::Data::new(parts);
    let app = move || App::new().app_data(parts.clone()).default_service(web::to(submit));
    let server = HttpServer::new(app).tcp_nodelay(true).bind("127.0.0.1:0")?;
    println!("stand-in listening on http://{}", server.addrs()[0]);
    Ok(server.run().await?)
}

async fn submit(body: Bytes, parts: web::Data<Vec<String>>) -> Option<HttpResponse> {
    let digits = body.get(memmem::find(&body, b"\"PA-")? + 4..)?;
    let number = str::from_utf8(digits.get(..=RECORDED.ilog10() as usize)?).ok()?;
    Some(HttpResponse::Ok().content_type("application/fhir+json").body(parts.join(number)))
}
