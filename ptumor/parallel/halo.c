#include "halo.h"

/* A failure in MPI ends the job, by the communicator's error handler. */
void exchange(const Exchange *ghosts) {
  if (!ghosts) return;
  Post *post = ghosts->post;
  post->start_all(ghosts->count, ghosts->requests);
  post->wait_all(ghosts->count, ghosts->requests, ghosts->statuses);
  post->exchanges += 1;
  post->bytes_sent += ghosts->bytes;
}
