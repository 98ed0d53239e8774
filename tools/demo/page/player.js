// Puts each mosaic on the panes together with its marks: from WebRTC while that delivers, and else from single pictures.

const KEPT_MARKS = 150;
const STALL_MS = 2000;
const PICTURES_IN_FLIGHT = 2;
const DECISIVE_VOTES = 10;

/**
 * RTP timestamps are the server's stamps plus a random offset. Stamps are unevenly spaced, so only the true offset
 * leads from every video frame to a stamp.
 */
class OffsetVote {
  #votes = new Map();
  #leader = { offset: 0, votes: 0 };

  stampOf(rtpTimestamp, stamps) {
    if (this.#leader.votes < DECISIVE_VOTES) {
      for (const stamp of stamps) {
        const offset = (rtpTimestamp - stamp) >>> 0;
        const votes = (this.#votes.get(offset) ?? 0) + 1;
        this.#votes.set(offset, votes);
        if (votes >= this.#leader.votes) this.#leader = { offset, votes };
      }
    }
    return (rtpTimestamp - this.#leader.offset) >>> 0;
  }
}

export class Player {
  #panes;
  #askForPicture;
  #onTransport;
  #marks = new Map();
  #vote;
  #videoSeenMs = -Infinity;
  #asked = 0;
  #held = false;
  #transport;

  constructor(panes, askForPicture, onTransport) {
    this.#panes = panes;
    this.#askForPicture = askForPicture;
    this.#onTransport = onTransport;
    this.#watchVideo();
  }

  /** Forgets what came over the last connection. */
  reset() {
    this.#marks.clear();
    this.#vote = new OffsetVote();
    this.#videoSeenMs = -Infinity;
    this.#asked = 0;
    this.#transport = undefined;
  }

  hold(held) {
    if (held && this.#transport === "webrtc") this.#panes.showStill(this.#panes.leadVideo);
    this.#held = held;
  }

  /** Marks come for every frame, ahead of it, so they also tell when the video has stalled. */
  addMarks(stamp, lanes) {
    this.#marks.set(stamp, lanes);
    if (this.#marks.size > KEPT_MARKS) this.#marks.delete(this.#marks.keys().next().value);
    if (this.#isVideoLive() || this.#held || document.hidden) return;
    for (; this.#asked < PICTURES_IN_FLIGHT; this.#asked++) this.#askForPicture();
  }

  async addPicture(stamp, jpeg) {
    const mosaic = await createImageBitmap(jpeg).finally(() => this.#asked--);
    if (!this.#isVideoLive() && !this.#held) {
      this.#panes.showStill(mosaic);
      this.#shown("pictures", this.#marks.get(stamp));
    }
    mosaic.close();
  }

  #watchVideo() {
    this.#panes.leadVideo.requestVideoFrameCallback?.((_, { rtpTimestamp }) => {
      this.#watchVideo();
      this.#videoSeenMs = performance.now();
      if (this.#held) return;
      const stamps = [...this.#marks.keys()];
      const stamp = rtpTimestamp === undefined ? stamps.at(-1) : this.#vote.stampOf(rtpTimestamp, stamps);
      this.#panes.showVideo();
      this.#shown("webrtc", this.#marks.get(stamp));
    });
  }

  #isVideoLive() {
    return performance.now() - this.#videoSeenMs < STALL_MS;
  }

  #shown(transport, lanes) {
    this.#panes.mark(lanes ?? []);
    if (transport !== this.#transport) this.#onTransport((this.#transport = transport));
  }
}
