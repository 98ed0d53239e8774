"""Source-channel prediction and its two baselines, after Yang and Rose.

The stream is standard H.264 with picture order type 1, in which two fields name the reference filter:

    SPS offset_for_non_ref_pic     0xFADE << 12 | kind << 8 | the usual weight; kind 1 is gscp, and 2 is leaky
    slice delta_pic_order_cnt[0]   this picture's weight minus the usual one

With the weight w = 64 * alpha, each sample becomes (w * picture + (64 - w) * older + 32) >> 6, after deblocking and
concealment. Under gscp a key frame is not filtered. A picture that is wholly lost is filtered once the gap in frame_num
shows, with the alpha of the picture that shows it.

The distortion estimate is sender/h264/distortion/filtered_rope.py. It takes the errors of two pixels d apart to
have a correlation of 1 / (1 + d / 5), which was fitted on Foreman, Carphone, Coastguard and Salesman.
"""
