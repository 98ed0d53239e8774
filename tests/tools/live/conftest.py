import asyncio
import sys

if sys.platform == "win32":  # the driver needs `add_reader`, which the default loop there lacks
    asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())
