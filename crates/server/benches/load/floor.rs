//! The least that a durable server must do: parse the body, append it to a file in two grouped
//! commits, and write it back.

use std::fs::File;
use std::io::Write;
use std::sync::mpsc::{self, Receiver, Sender};

use actix_web::error::{ErrorBadRequest, ErrorServiceUnavailable};
use actix_web::web::{Bytes, Data};
use actix_web::{App, HttpResponse, HttpServer, web};
use tokio::sync::oneshot;

type Commit = (Bytes, oneshot::Sender<()>);

pub async fn serve() -> crate::Result<()> {
    let (commits, inbox) = mpsc::channel::<Commit>();
    let file = File::create("floor")?;
    std::thread::spawn(move || write_groups(file, inbox));
    let commits = Data::new(commits);
    let app = move || App::new().app_data(commits.clone()).default_service(web::to(submit));
    let server = HttpServer::new(app).tcp_nodelay(true).bind("127.0.0.1:0")?;
    println!("floor listening on http://{}", server.addrs()[0]);
    Ok(server.run().await?)
}

async fn submit(body: Bytes, commits: Data<Sender<Commit>>) -> actix_web::Result<HttpResponse> {
    let bundle: serde_json::Value = serde_json::from_slice(&body).map_err(ErrorBadRequest)?;
    let middle = body.len() / 2;
    for half in [body.slice(..middle), body.slice(middle..)] {
        let (done, durable) = oneshot::channel();
        commits.send((half, done)).map_err(ErrorServiceUnavailable)?;
        durable.await.map_err(ErrorServiceUnavailable)?;
    }
    Ok(HttpResponse::Ok().json(bundle))
}

fn write_groups(mut file: File, inbox: Receiver<Commit>) -> std::io::Result<()> {
    while let Ok(first) = inbox.recv() {
        let (parts, waiting): (Vec<_>, Vec<_>) =
            [first].into_iter().chain(inbox.try_iter()).unzip();
        file.write_all(&parts.concat())?;
        file.sync_data()?;
        for done in waiting {
            done.send(()).ok();
        }
    }
    Ok(())
}
