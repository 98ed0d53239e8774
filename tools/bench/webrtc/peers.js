// Two peers in one page. The near one sends the clip to the far one, by way of the channel.

const near = new RTCPeerConnection({ iceServers: [] });
const far = new RTCPeerConnection({ iceServers: [] });
const track = new MediaStreamTrackGenerator({ kind: "video" });
const remoteTrack = new Promise((resolve) => (far.ontrack = (event) => resolve(event.track)));

const POLL_MS = 20;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const withoutCandidates = (sdp) => sdp.replace(/a=candidate.*\r\n/g, "");

async function until(isDone, patienceMs, fault) {
    for (const end = performance.now() + patienceMs; !isDone(); await sleep(POLL_MS)) {
        if (performance.now() > end) throw new Error(fault);
    }
}

// Starts the encoder at its rate and holds it there, whatever the congestion controller makes of loss.
function withPinnedRate(sdp, codec, kbps) {
    const rates = `x-google-start-bitrate=${kbps};x-google-min-bitrate=${kbps}`;
    const line = `a=fmtp:${sdp.match(new RegExp(`a=rtpmap:(\\d+) ${codec}`))[1]} `;
    return sdp.includes(line) ? sdp.replace(line, `${line}${rates};`) : `${sdp}${line}${rates}\r\n`;
}

// Returns the far peer's description. Neither peer is told the other's address.
async function negotiate({ codec, kbps, pins_rate, patience_ms }) {
    // Chromium offers loopback only to a page that may use the camera.
    (await navigator.mediaDevices.getUserMedia({ video: true })).getTracks().forEach((camera) => camera.stop());
    const offered = RTCRtpReceiver.getCapabilities("video").codecs;
    const wanted = offered.find(({ mimeType }) => mimeType === `video/${codec}`);
    if (!wanted) throw new Error(`it has no ${codec}`);
    const line = near.addTransceiver(track, { direction: "sendonly", sendEncodings: [{ maxBitrate: 1000 * kbps }] });
    line.setCodecPreferences([wanted, ...offered.filter(({ mimeType }) => /rtx|red|fec/.test(mimeType))]);
    await near.setLocalDescription();
    await far.setRemoteDescription({ type: "offer", sdp: withoutCandidates(near.localDescription.sdp) });
    await far.setLocalDescription();
    await until(() => far.iceGatheringState === "complete", patience_ms, "it found no address");
    const answer = withoutCandidates(far.localDescription.sdp);
    await near.setRemoteDescription({ type: "answer", sdp: pins_rate ? withPinnedRate(answer, codec, kbps) : answer });
    await line.sender.setParameters({ ...line.sender.getParameters(), degradationPreference: "maintain-resolution" });
    return far.localDescription.sdp;
}

// Posts each picture that came out, and returns when frames went in and pictures came out.
async function stream({ port, width, height, count, fps, linger_ms, patience_ms }) {
    const source = new Uint8Array(await (await fetch("source")).arrayBuffer());
    await near.addIceCandidate({ candidate: `candidate:1 1 udp 1 127.0.0.1 ${port} typ host`, sdpMLineIndex: 0 });
    await until(() => near.connectionState === "connected", patience_ms, "it could not connect through this channel");
    const frameBytes = 1.5 * width * height;
    const [captured_ms, shown_ms, pictures] = [[], [], []];
    const sink = new WritableStream({
        async write(frame) {
            const [time, planes] = [performance.now(), new Uint8Array(frame.allocationSize())];
            const isUsable = frame.format === "I420" && planes.length === frameBytes;
            await frame.copyTo(planes);
            frame.close();
            if (isUsable) {
                shown_ms.push(time);
                pictures.push(planes);
            }
        },
    });
    new MediaStreamTrackProcessor({ track: await remoteTrack, maxBufferSize: 30 }).readable.pipeTo(sink);
    const [writer, start] = [track.writable.getWriter(), performance.now()];
    for (let index = 0; index < count; index++) {
        await sleep(start + (1000 * index) / fps - performance.now());
        captured_ms.push(performance.now());
        const timestamp = Math.round(1000 * performance.now());
        const planes = source.subarray(index * frameBytes, (index + 1) * frameBytes);
        writer.write(new VideoFrame(planes, { format: "I420", codedWidth: width, codedHeight: height, timestamp }));
    }
    await sleep(linger_ms);
    far.close();
    near.close();
    for (const picture of pictures.slice()) await fetch("picture", { method: "POST", body: picture });
    return { captured_ms, shown_ms };
}
