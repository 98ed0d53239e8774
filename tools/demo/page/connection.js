// The WebSocket to the server, and the WebRTC call that is set up over it. Both come back by themselves.

const RETRY_MS = 1000;
const STAMP_BYTES = 4;

export class Connection {
  #handlers;
  #socket;
  #call;

  /** `handlers` has one function for each type of message, and `open`, `closed`, `stream` and `picture`. */
  constructor(handlers) {
    this.#handlers = { ...handlers, answer: ({ sdp }) => this.#accept(sdp) };
    this.#open();
  }

  send(type, content = {}) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify({ type, ...content }));
  }

  #open() {
    this.#socket = new WebSocket(`ws://${location.host}/live`);
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onopen = () => {
      this.#handlers.open();
      this.#dial().catch(explainFallback);
    };
    this.#socket.onmessage = ({ data }) => this.#dispatch(data);
    this.#socket.onclose = () => {
      this.#call?.close();
      this.#handlers.closed();
      setTimeout(() => this.#open(), RETRY_MS);
    };
  }

  #dispatch(data) {
    if (typeof data === "string") {
      const message = JSON.parse(data);
      this.#handlers[message.type](message);
    } else {
      const jpeg = new Blob([data.slice(STAMP_BYTES)], { type: "image/jpeg" });
      this.#handlers.picture(new DataView(data).getUint32(0), jpeg);
    }
  }

  // The offer needs no candidates: the server learns our address from the first packet that we send it.
  async #dial() {
    const call = (this.#call = new RTCPeerConnection({ iceServers: [] }));
    call.addTransceiver("video", { direction: "recvonly" });
    call.ontrack = ({ track }) => this.#handlers.stream(new MediaStream([track]));
    await call.setLocalDescription();
    this.send("offer", { sdp: call.localDescription.sdp });
  }

  #accept(sdp) {
    this.#call.setRemoteDescription({ type: "answer", sdp }).catch(explainFallback);
  }
}

function explainFallback(error) {
  console.info(`WebRTC is not available, so pictures come over the WebSocket: ${error}`);
}
