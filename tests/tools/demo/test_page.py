"""The page in a real browser. Every wait is for a condition, so a busy machine only makes it slower."""

import pytest
from aioice.ice import get_host_addresses
from playwright.sync_api import sync_playwright

from fadecast.common.video.reader import open_video
from fadecast.common.video.writer import VideoWriter
from fadecast.tools.scenario.file import load_scenario
from support.material import program

PATIENCE_MS = 300_000
# On a host with no other address, Chromium uses loopback for WebRTC only with a flag and the camera permission.
ONLY_LOOPBACK = not get_host_addresses(use_ipv4=True, use_ipv6=False)

# Keeps the latest sample that the page is sent, to be waited on.
LISTEN_IN = """
    window.WebSocket = class extends WebSocket {
        constructor(url) {
            super(url);
            this.addEventListener("message", ({ data }) => {
                if (data.startsWith?.('{"type":"sample"')) window.sample = JSON.parse(data).lanes[0];
            });
        }
    };
"""
# With no candidate in the answer, WebRTC is set up but never connects, as behind a firewall.
BLOCK_WEBRTC = """
    const accept = RTCPeerConnection.prototype.setRemoteDescription;
    RTCPeerConnection.prototype.setRemoteDescription = function ({ type, sdp }) {
        return accept.call(this, { type, sdp: sdp.replace(/a=candidate.*\\r\\n/g, "") });
    };
"""
FRAMES_SHOWN = """[...document.querySelectorAll(".pane:not([hidden]) video")]
    .map((video) => video.getVideoPlaybackQuality().totalVideoFrames)"""
STILLS = """[...document.querySelectorAll(".pane:not([hidden]) .still")].map((canvas) => canvas.toDataURL())"""
OVERLAY_IS_DRAWN = (
    """document.querySelectorAll(".overlay")[1].getContext("2d").getImageData(9, 9, 99, 99).data.some(Boolean)"""
)
# Shows a long notice, and gives how many of the figures around the pictures it overlaps.
FIGURES_UNDER_A_NOTICE = """() => {
    const notice = Object.assign(document.getElementById("notice"), { textContent: "a long notice ".repeat(9) });
    const { top, bottom } = notice.getBoundingClientRect();
    const boxes = [...document.querySelectorAll(".score, .foot")].map((figure) => figure.getBoundingClientRect());
    return boxes.filter((box) => box.height && box.top < bottom && top < box.bottom).length;
}"""


@pytest.fixture(scope="module")
def browser():
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--allow-loopback-in-peer-connection"] * ONLY_LOOPBACK
        )


@pytest.fixture
def page(browser):
    """A page that must keep its console free of errors, and ask nobody but the demo for anything."""
    with browser.new_context(
        viewport={"width": 1280, "height": 720}, permissions=["camera"] * ONLY_LOOPBACK
    ) as context:
        page, faults = context.new_page(), []
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        page.add_init_script(LISTEN_IN)
        yield page
        assert faults == []


def until(page, condition, argument=None):
    page.wait_for_function(f"(given) => {condition}", arg=argument, polling=100)


def see_both_videos_advance(page):
    page.wait_for_selector("#transport[data-way=webrtc]")
    before = page.evaluate(FRAMES_SHOWN)
    assert len(before) == 2
    until(page, f"{FRAMES_SHOWN}.every((frames, pane) => frames > given[pane] + 5)", before)


def test_over_webrtc(start_demo, page):
    page.goto(start_demo("--channel", "clean", "--delay", "100ms").url)
    see_both_videos_advance(page)
    fec_share = "parseFloat(document.querySelector('.share-fec').style.flexGrow)"
    until(page, f"window.sample?.estimated_loss === 0 && {fec_share} < 0.1")

    page.get_by_label("Loss", exact=True).press("End")
    until(page, f"sample.loss === 0.5 && sample.estimated_loss > 0.3 && {fec_share} > 0.3")
    page.get_by_label("Losses").press("ArrowRight")
    page.keyboard.press("ArrowRight")
    until(page, OVERLAY_IS_DRAWN)
    assert "strong" in page.inner_text("#legend")

    page.reload()
    see_both_videos_advance(page)
    assert page.get_by_label("Loss", exact=True).input_value() == "0.5"

    page.get_by_label("Link").select_option("awgn")
    until(page, "window.sample?.snr_db === 6 && Math.abs(sample.estimated_snr_db - 6) < 1")
    see_both_videos_advance(page)
    with page.expect_download() as saving:
        page.get_by_text("Save scenario").press("Enter")
    assert load_scenario(saving.value.path()).channel == ("loss:rate=0.5", "awgn:esn0=6")


def test_pictures_come_over_the_websocket_when_webrtc_cannot_connect(start_demo, page, tmp_path):
    clip = tmp_path / "<img src=x onerror=alert(1)>.y4m"
    video = open_video(frames=30, size=(176, 96))
    with VideoWriter(clip, video.format) as writer:
        for frame in video:
            writer.write(frame)
    page.add_init_script(BLOCK_WEBRTC)
    page.goto(start_demo("--input", clip, "--scheme", "x264").url)
    page.wait_for_selector("#transport[data-way=pictures]")
    for _ in range(3):
        until(page, f"{STILLS}.every((still, pane) => still !== given[pane])", page.evaluate(STILLS))
    assert page.evaluate(FRAMES_SHOWN) == [0, 0]
    assert page.locator(".still").first.is_visible()
    assert page.locator(".detail").first.inner_text() == clip.name

    page.get_by_label("SNR, Es/N0").fill("30")
    page.wait_for_selector(".constellation b:text('256-QAM')")
    page.get_by_label("Distortion").check()
    page.get_by_text("not available for x264").wait_for()
    overflow = "({ scrollWidth, scrollHeight }) => [scrollWidth > innerWidth, scrollHeight > innerHeight]"
    assert page.locator("html").evaluate(overflow) == [False, False]
    for width, height in ((1280, 720), (844, 390), (390, 664)):
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate(FIGURES_UNDER_A_NOTICE) == 0
    page.set_viewport_size({"width": 360, "height": 740})
    until(page, "document.documentElement.scrollWidth <= 360")
